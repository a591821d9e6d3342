// The distinct values of one column, in ascending order, and the weight of each.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

struct WeightedValue {
  double value, weight;
};
using Column = std::vector<WeightedValue>;

// Bits that compare as the finite values do.
inline std::uint64_t ordered_bits(double value) {
  constexpr std::uint64_t kSign = std::uint64_t{1} << 63;
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits & kSign ? 0 - bits : bits | kSign;
}

// A radix sort, from the lowest byte up. It skips the bytes that all values share, as those of
// narrow types do.
inline void sort_by_value(Column& column, const Control& control) {
  constexpr int kDigitBits = 8, kDigits = 1 << kDigitBits;
  std::uint64_t varying = 0;
  for (const WeightedValue& item : column)
    varying |= ordered_bits(item.value) ^ ordered_bits(column[0].value);
  Column sorted(column.size());
  for (int shift = 0; shift < 64; shift += kDigitBits) {
    if ((varying >> shift) % kDigits == 0) continue;
    control.check();
    const auto digit = [shift](double value) { return (ordered_bits(value) >> shift) % kDigits; };
    std::array<Int, kDigits + 1> starts{};
    for (const WeightedValue& item : column) ++starts[digit(item.value) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const WeightedValue& item : column) sorted[starts[digit(item.value)]++] = item;
    column.swap(sorted);
  }
}

// Each row's value as the metric sees it, with its weight. Refuses values that are not finite.
inline Column read_column(const Rows& rows, const Control& control) {
  constexpr Int kPiece = 16384;
  const bool cosine = rows.metric() == Metric::cosine;
  Column column(rows.size());
  parallel_for(rows.size(), kPiece, nanos::kRowOfPass, control, [&](Int begin, Int end, int) {
    for (Int row = begin; row < end; ++row) {
      double value = 0;
      visit_stored(rows, row, [&](auto* entries, Int n) {
        check_entries(entries, n, rows.metric(), "X", row);
        if (n > 0) value = entries[0];
      });
      column[row] = {cosine ? std::copysign(1.0, value) : value, rows.weight(row)};
    }
  });
  return column;
}

// Rows without weight are left out, and equal ones are merged.
inline Column sorted_column(const Rows& rows, const Control& control) {
  Column column = read_column(rows, control);
  sort_by_value(column, control);
  std::size_t distinct = 0;
  for (const WeightedValue item : column) {
    if (item.weight == 0) continue;
    if (distinct > 0 && column[distinct - 1].value == item.value) {
      column[distinct - 1].weight += item.weight;
    } else {
      column[distinct++] = item;
    }
  }
  column.resize(distinct);
  return column;
}

}  // namespace qikpp::detail
