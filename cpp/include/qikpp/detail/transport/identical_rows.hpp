// Finds the rows that are copies of earlier ones.
#pragma once

#include <algorithm>
#include <functional>
#include <string_view>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

inline std::string_view stored_bytes(const Rows& rows, Int row) {
  std::string_view bytes;
  visit_stored(rows, row, [&](auto* entries, Int count) {
    bytes = {reinterpret_cast<const char*>(entries), count * sizeof *entries};
  });
  return bytes;
}

inline std::size_t hash_of_row(const Rows& rows, Int row) {
  std::size_t hash = std::hash<std::string_view>()(stored_bytes(rows, row));
  if (!rows.sparse()) return hash;
  const SparsePattern& pattern = rows.base().pattern;
  const SparsePattern::Span span = pattern.span(row);
  for (Int e = 0; e < span.size; ++e) hash = Random(hash, pattern.column(span.begin + e))();
  return hash;
}

inline bool are_stored_alike(const Rows& rows, Int a, Int b) {
  if (stored_bytes(rows, a) != stored_bytes(rows, b)) return false;
  if (!rows.sparse()) return true;
  const SparsePattern& pattern = rows.base().pattern;
  const SparsePattern::Span first = pattern.span(a), second = pattern.span(b);
  for (Int e = 0; e < first.size; ++e) {
    if (pattern.column(first.begin + e) != pattern.column(second.begin + e)) return false;
  }
  return true;
}

// For each place in `numbers`, the first place whose row has the same values and the same
// weight_of(row). The values of rows whose weight is zero are not compared.
template <class WeightOf>
std::vector<Int> first_identical(const Rows& rows, const std::vector<Int>& numbers,
                                 const Control& control, WeightOf&& weight_of) {
  constexpr Int kEmpty = -1;
  const auto n = static_cast<Int>(numbers.size());
  std::vector<std::size_t> hashes(n);
  parallel_for(n, 1024, rows.read_ns(), control, [&](Int begin, Int end, int) {
    for (Int i = begin; i < end; ++i) {
      const double weight = weight_of(numbers[i]);
      if (weight > 0)
        hashes[i] = Random(hash_of_row(rows, numbers[i]), std::hash<double>()(weight))();
    }
  });
  const auto are_identical = [&](Int i, Int j) {
    if (hashes[i] != hashes[j]) return false;
    const double weight = weight_of(numbers[i]);
    return weight == weight_of(numbers[j]) &&
           (weight == 0 || are_stored_alike(rows, numbers[i], numbers[j]));
  };
  // A hash table with linear probing, since std::unordered_map would allocate once for each row.
  std::size_t slots = 2;
  while (slots < 2 * numbers.size()) slots *= 2;
  std::vector<Int> table(slots, kEmpty), first(n);
  for (Int i = 0; i < n; ++i) {
    std::size_t slot = hashes[i] & (slots - 1);
    while (table[slot] != kEmpty && !are_identical(i, table[slot])) slot = (slot + 1) & (slots - 1);
    if (table[slot] == kEmpty) table[slot] = i;
    first[i] = table[slot];
  }
  return first;
}

}  // namespace qikpp::detail
