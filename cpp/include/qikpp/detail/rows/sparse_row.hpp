// Reads one row of a CSR matrix.
#pragma once

#include <algorithm>
#include <limits>
#include <memory>
#include <vector>

#include "qikpp/detail/rows/row_tile.hpp"

namespace qikpp::detail {

struct SparseRow {
  std::vector<Int> columns;
  std::vector<double> values;
  double squared_norm = 0;

  Int size() const { return static_cast<Int>(values.size()); }

  static SparseRow of(const Rows& rows, Int row) {
    SparseRow entries;
    entries.load(rows, row);
    return entries;
  }
  static SparseRow of(const double* point, Int cols) {
    SparseRow entries;
    for (Int j = 0; j < cols; ++j) {
      if (point[j] == 0) continue;
      entries.columns.push_back(j);
      entries.values.push_back(point[j]);
    }
    entries.squared_norm = squared_length(entries.values.data(), entries.size());
    return entries;
  }

  void load(const Rows& rows, Int row) {
    const MatrixView& matrix = rows.base();
    const SparsePattern pattern = matrix.pattern;
    const SparsePattern::Span span = pattern.span(row);
    const Int begin = span.begin, n = span.size;
    columns.resize(n);
    values.resize(n);
    for (Int e = 0, last = matrix.cols - 1; e < n; ++e) {
      columns[e] = std::clamp<Int>(pattern.column(begin + e), 0, last);
    }
    visit(matrix.element, matrix.data,
          [&](auto* stored) { std::copy_n(stored + begin, n, values.data()); });
    const bool cosine = rows.metric() == Metric::cosine;
    if (cosine) normalise(values.data(), n);
    squared_norm = cosine && n == 0 ? std::numeric_limits<double>::quiet_NaN()
                                    : squared_length(values.data(), n);
  }

  // Calls visitor(a[j] - b[j]) for each column j that either row has.
  template <class Visitor>
  static void differences(const SparseRow& a, const SparseRow& b, Visitor&& visitor) {
    for (Int i = 0, j = 0; i < a.size() || j < b.size();) {
      const bool in_a = j == b.size() || (i < a.size() && a.columns[i] <= b.columns[j]);
      const bool in_b = i == a.size() || (j < b.size() && b.columns[j] <= a.columns[i]);
      visitor((in_a ? a.values[i++] : 0) - (in_b ? b.values[j++] : 0));
    }
  }
};

// A CSR matrix that owns a copy of row_at(0) .. row_at(rows - 1).
template <class RowAt>
MatrixView sparse_matrix(Int rows, Int cols, RowAt&& row_at) {
  const auto kept = std::make_shared<std::pair<SparseRow, std::vector<Int>>>();
  auto& [all, offsets] = *kept;
  offsets.push_back(0);
  for (Int row = 0; row < rows; ++row) {
    const SparseRow entries = row_at(row);
    all.columns.insert(all.columns.end(), entries.columns.begin(), entries.columns.end());
    all.values.insert(all.values.end(), entries.values.begin(), entries.values.end());
    offsets.push_back(all.size());
  }
  return {all.values.data(),
          Element::float64,
          rows,
          cols,
          0,
          {offsets.data(), all.columns.data(), true, all.size()},
          kept};
}

}  // namespace qikpp::detail
