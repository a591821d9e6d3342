// A cluster of a fine clustering, and its mean.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <utility>
#include <vector>

#include "qikpp/detail/streaming/sparse_sums.hpp"
#include "qikpp/detail/streaming/summary.hpp"

namespace qikpp::detail {

struct Cell {
  std::vector<Int> members;  // Rows, ascending.
  SparseRow mean;            // Of dense rows, it has a value for every column and nothing else.
  double weight = 0;
  double scatter = 0;  // Weight times squared distance to `mean`, over the members.
  bool whole = false;  // Whether it has proved impossible to split.
  // Whether it holds sparse rows that a split by seeds has left together, for want of a near seed.
  bool left_over = false;

  void add_to(Summary& summary, Int count) const {
    summary.layout().sparse ? summary.add(mean, weight, count)
                            : summary.add(mean.values.data(), weight, count);
  }
};

// One thread's scratch space. The rows must have the Euclidean metric.
class CellMaker {
 public:
  // The mean of sparse rows keeps only so many of its entries, the largest.
  CellMaker(const Rows& rows, Int most_entries)
      : rows_(rows), most_entries_(most_entries), sums_(rows.sparse() ? rows.cols() : 0) {}

  Cell make(std::vector<Int> members) {
    Cell cell;
    cell.members = std::move(members);
    Int heaviest = cell.members[0];
    for (Int row : cell.members) {
      cell.weight += rows_.weight(row);
      if (rows_.weight(row) > rows_.weight(heaviest)) heaviest = row;
    }
    if (rows_.sparse()) {
      average_sparse(cell, heaviest);
    } else {
      rows_.needs_double() ? average_dense<double>(cell, heaviest)
                           : average_dense<float>(cell, heaviest);
    }
    // Differences whose squares vanish must not pass for none at all.
    if (cell.scatter == 0 && !are_copies(cell.members, heaviest))
      cell.scatter = std::numeric_limits<double>::min();
    return cell;
  }

 private:
  // Each row's part in the mean. Without any weight, the mean is left at the first row.
  double share(const Cell& cell, Int row) const {
    return cell.weight > 0 ? rows_.weight(row) / cell.weight : 0;
  }

  // Rows are summed as differences from the heaviest, so copies of one row give that row.
  template <class T>
  void average_dense(Cell& cell, Int heaviest) const {
    const Int d = rows_.cols(), n = static_cast<Int>(cell.members.size());
    RowTile<T> tile(rows_), anchor_tile(rows_);
    const T* anchor = anchor_tile.load_one(heaviest);
    std::vector<double>& mean = cell.mean.values;
    mean.resize(d);
    const T* anchors[kTile];
    double *sums[kTile], shares[kTile], distances[kTile], squares = 0;
    std::fill_n(anchors, std::min(n, kTile), anchor);
    std::fill_n(sums, std::min(n, kTile), mean.data());
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return cell.members[first + i]; });
      for (Int i = 0; i < count; ++i) shares[i] = share(cell, cell.members[first + i]);
      kernels<T>().accumulate(tile.typed(), anchors, shares, sums, count, d, distances);
      for (Int i = 0; i < count; ++i) squares += shares[i] * distances[i];
    }
    cell.scatter = cell.weight * std::max(0.0, squares - squared_length(mean.data(), d));
    for (Int j = 0; j < d; ++j) mean[j] += anchor[j];
  }

  void average_sparse(Cell& cell, Int heaviest) {
    if (are_copies(cell.members, heaviest)) return cell.mean.load(rows_, heaviest);
    SparseRow entries;
    double squares = 0;
    for (Int row : cell.members) {
      entries.load(rows_, row);
      const double part = share(cell, row);
      squares += part * entries.squared_norm;
      for (Int e = 0; e < entries.size(); ++e)
        sums_.add(entries.columns[e], part * entries.values[e]);
    }
    cell.mean = largest_entries(sums_.take());
    double spread = squares - cell.mean.squared_norm;
    if (spread < kCancellation * squares) {
      spread = 0;
      for (Int row : cell.members) {
        entries.load(rows_, row);
        SparseRow::differences(entries, cell.mean,
                               [&](double gap) { spread += share(cell, row) * gap * gap; });
      }
    }
    cell.scatter = cell.weight * spread;
  }

  SparseRow largest_entries(SparseRow mean) const {
    if (mean.size() <= most_entries_) return mean;
    std::vector<Int> kept = consecutive(0, mean.size());
    std::nth_element(kept.begin(), kept.begin() + most_entries_, kept.end(), [&](Int a, Int b) {
      return std::pair(std::abs(mean.values[a]), a) > std::pair(std::abs(mean.values[b]), b);
    });
    kept.resize(most_entries_);
    std::sort(kept.begin(), kept.end());
    SparseRow largest;
    for (Int e : kept) {
      largest.columns.push_back(mean.columns[e]);
      largest.values.push_back(mean.values[e]);
    }
    largest.squared_norm = squared_length(largest.values.data(), largest.size());
    return largest;
  }

  // Whether all these rows that have weight equal that one.
  bool are_copies(const std::vector<Int>& members, Int original) const {
    return std::all_of(members.begin(), members.end(), [&](Int row) {
      return row == original || rows_.weight(row) == 0 || are_equal(row, original);
    });
  }
  bool are_equal(Int a, Int b) const {
    if (!rows_.sparse()) {
      return visit(rows_.element(), rows_.dense_row(a), [&](auto* first) {
        const auto* second = static_cast<decltype(first)>(rows_.dense_row(b));
        return std::equal(first, first + rows_.cols(), second, std::equal_to<double>());
      });
    }
    bool equal = true;
    SparseRow::differences(SparseRow::of(rows_, a), SparseRow::of(rows_, b),
                           [&](double gap) { equal &= gap == 0; });
    return equal;
  }

  const Rows& rows_;
  const Int most_entries_;
  SparseSums sums_;
};

}  // namespace qikpp::detail
