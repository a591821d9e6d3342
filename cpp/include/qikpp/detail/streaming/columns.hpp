// Copies of points with other columns: the same ones in another order, or fewer.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <utility>
#include <vector>

#include "qikpp/detail/streaming/sparse_sums.hpp"
#include "qikpp/detail/streaming/summary.hpp"

namespace qikpp::detail {

// Column j of the result is column order[j] of the points.
inline Summary with_column_order(const Summary& points, const std::vector<Int>& order,
                                 const Control& control) {
  const Rows rows = points.rows();
  std::vector<Int> place(order.size());
  for (Int j = 0; j < rows.cols(); ++j) place[order[j]] = j;
  Summary result(points.layout());
  result.reserve(points.entries());
  SparseSums sums(rows.sparse() ? rows.cols() : 0);
  std::vector<double> dense(rows.sparse() ? 0 : rows.cols());
  for (Int row = 0; row < rows.size(); ++row) {
    if (rows.sparse()) {
      const SparseRow point = SparseRow::of(rows, row);
      for (Int e = 0; e < point.size(); ++e) sums.add(place[point.columns[e]], point.values[e]);
      result.add(sums.take(), rows.weight(row), points.counts()[row]);
    } else {
      const std::vector<double> point = row_values(rows, row);
      for (Int j = 0; j < rows.cols(); ++j) dense[place[j]] = point[j];
      result.add(dense.data(), rows.weight(row), points.counts()[row]);
    }
    poll_if_due(control);
  }
  return result;
}

// Maps sparse points to fewer columns, by adding each column with a random sign to one of the new
// ones. This is feature hashing (Weinberger and others, 2009), which nearly keeps all distances.
// The columns that hold the most squared length never share a new column with each other. So if the
// points use no more columns than the sketch may have, it keeps their distances exactly.
class ColumnSketch {
 public:
  ColumnSketch(const Summary& points, Int most_cols, Random& random)
      : targets_(allocate_zeros<Int>(points.layout().cols)) {
    const Rows rows = points.rows();
    SparseSums sums(rows.cols());
    SparseRow point;
    for (Int row = 0; row < rows.size(); ++row) {
      point.load(rows, row);
      for (Int e = 0; e < point.size(); ++e)
        sums.add(point.columns[e], rows.weight(row) * point.values[e] * point.values[e]);
    }
    const SparseRow squares = sums.take();
    std::vector<Int> ranked = consecutive(0, squares.size());
    const Int heavy = std::min(most_cols, squares.size());
    const auto heavier = [&](Int a, Int b) {
      return std::pair(squares.values[a], a) > std::pair(squares.values[b], b);
    };
    std::nth_element(ranked.begin(), ranked.begin() + heavy, ranked.end(), heavier);
    // Keeping their order leaves a point's new columns nearly sorted.
    std::sort(ranked.begin(), ranked.begin() + heavy);
    for (Int rank = 0; rank < squares.size(); ++rank) {
      const Int target = 1 + rank % heavy;
      targets_[squares.columns[ranked[rank]]] = random() % 2 ? target : -target;
    }
    cols_ = 1 + heavy;
  }

  Summary apply(const Summary& points, Metric metric, const Control& control) const {
    const Rows rows = points.rows();
    Summary sketched({cols_, true, true});  // In double, since sums of floats may overflow.
    sketched.reserve(points.entries());
    SparseSums sums(cols_);
    SparseRow point;
    for (Int row = 0; row < rows.size(); ++row) {
      point.load(rows, row);
      for (Int e = 0; e < point.size(); ++e) {
        const Int target = targets_[point.columns[e]];
        sums.add(std::abs(target), target < 0 ? -point.values[e] : point.values[e]);
      }
      point = sums.take();
      // Entries can cancel, and the cosine metric needs some direction.
      if (metric == Metric::cosine && point.squared_norm < kDoubleRounding) point = {{0}, {1}, 1};
      sketched.add(point, rows.weight(row), points.counts()[row]);
      poll_if_due(control);
    }
    return sketched;
  }

 private:
  // Each column's new column, negated if its sign changes. Column 0 takes those that no point with
  // weight uses.
  Buffer<Int> targets_;
  Int cols_;
};

}  // namespace qikpp::detail
