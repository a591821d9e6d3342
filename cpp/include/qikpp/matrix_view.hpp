// A description of a caller's matrix, which is read in place and never written.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <algorithm>
#include <memory>
#include <stdexcept>

#include "qikpp/detail/base/errors.hpp"
#include "qikpp/element.hpp"

namespace qikpp {

// Under `cosine` every row and center is scaled to unit length as it is read, so that a squared
// distance is 2 (1 - cos). Index files store these numbers.
enum class Metric : std::uint8_t { euclidean = 0, cosine = 1 };

// Thrown for a sound CSR matrix whose columns are unsorted or repeated within a row.
struct UnsortedEntries : std::invalid_argument {
  using std::invalid_argument::invalid_argument;
};

namespace detail {

// The structure of a CSR matrix. `offsets` is null for a dense one.
struct SparsePattern {
  const void* offsets = nullptr;
  const void* columns = nullptr;
  bool wide = false;  // int64 rather than int32.
  Int entries = 0;

  // The entries of a row. Clamped: the caller's arrays, or a mapped file, may no longer be sound.
  struct Span {
    Int begin, size;
  };
  Span span(Int row) const {
    const Int begin = std::clamp<Int>(at(offsets, row), 0, entries);
    return {begin, std::clamp<Int>(at(offsets, row + 1), begin, entries) - begin};
  }
  Int column(Int entry) const { return at(columns, entry); }
  Int at(const void* array, Int i) const {
    return wide ? static_cast<const Int*>(array)[i] : static_cast<const std::int32_t*>(array)[i];
  }
};

template <class I>
void check_pattern(const I* offsets, const I* columns, Int rows, Int cols, Int entries) {
  Int unsorted = -1;
  for (Int row = 0; row < rows; ++row) {
    const Int begin = offsets[row], end = offsets[row + 1];
    if (begin < 0 || end < begin || end > entries || (row == 0 && begin != 0)) {
      refuse("the sparse matrix is malformed: row ", row, " spans entries ", begin, " to ", end);
    }
    I outside = 0, descending = 0;
    for (Int e = begin; e < end; ++e) outside |= (columns[e] < 0) | (columns[e] >= cols);
    for (Int e = begin + 1; e < end; ++e) descending |= columns[e] <= columns[e - 1];
    if (outside) refuse("the sparse matrix is malformed: row ", row, " has a column out of range");
    if (descending && unsorted < 0) unsorted = row;
  }
  if (unsorted >= 0)
    throw UnsortedEntries("row " + text(unsorted) + " has unsorted or repeated columns");
}

}  // namespace detail

// Make one with dense() or csr(). The memory must outlive its users, unless `owner` holds it.
struct MatrixView {
  const void* data = nullptr;          // The first dense row, or the stored values of a CSR matrix.
  Element element = Element::float32;  // The type of those values.
  Int rows = 0;                        // Points; there may be none.
  Int cols = 0;                        // Coordinates of each; at least one.
  Int stride = 0;                      // Bytes from one dense row to the next; any sign.
  detail::SparsePattern pattern;       // Set by csr().
  std::shared_ptr<const void> owner;   // Optional: kept for as long as the memory is read.

  bool sparse() const { return pattern.offsets != nullptr; }

  // Row-major, and aligned for E. `row_stride` counts elements; 0 stands for `cols`.
  template <class E>
  static MatrixView dense(const E* data, Int rows, Int cols, Int row_stride = 0) {
    const Int stride = (row_stride ? row_stride : cols) * Int{sizeof(E)};
    return {data, detail::element_of<E>(), rows, cols, stride, {}, nullptr};
  }

  // Compressed sparse rows with int32 or int64 indices. `offsets` has rows + 1 values, and the
  // last is the length of the other two arrays. Checks the structure, in O(entries).
  template <class E, class I>
  static MatrixView csr(const E* values, const I* columns, const I* offsets, Int rows, Int cols) {
    static_assert(std::is_same_v<I, std::int32_t> || std::is_same_v<I, Int>);
    if (rows < 0) detail::refuse("the matrix has ", rows, " rows");
    detail::check_array(offsets, rows + 1, "offsets");
    const Int entries = offsets[rows];
    if (entries < 0) detail::refuse("the sparse matrix is malformed: it has ", entries, " entries");
    detail::check_array(columns, entries, "columns");
    detail::check_array(values, entries, "values");
    detail::check_pattern(offsets, columns, rows, cols, entries);
    const detail::SparsePattern pattern{offsets, columns, sizeof(I) == 8, entries};
    return {values, detail::element_of<E>(), rows, cols, 0, pattern, nullptr};
  }
};

// How the rows of a matrix count and are compared.
struct DataOptions {
  const double* weights = nullptr;    // One a row, finite and not negative. Null stands for ones.
  Metric metric = Metric::euclidean;  // Applies to rows and centers alike.
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
