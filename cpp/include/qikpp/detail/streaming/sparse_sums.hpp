// Adds up sparse entries by column.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/rows/sparse_row.hpp"

namespace qikpp::detail {

// Scratch space that is used again for each sum, so that the time follows the entries added.
class SparseSums {
 public:
  explicit SparseSums(Int cols) : cols_(cols), sums_(allocate_zeros<double>(cols)) {}

  void add(Int column, double value) {
    if (sums_[column] == 0) touched_.push_back(column);
    sums_[column] += value;
  }

  // Returns the sums that are not zero, and starts again from zero.
  SparseRow take() {
    constexpr Int kColumnsScannedPerSortedOne = 32;  // Sorting takes about so much longer.
    SparseRow row;
    row.columns.reserve(touched_.size());
    row.values.reserve(touched_.size());
    const auto take_column = [&](Int column) {
      if (sums_[column] == 0) return;
      row.columns.push_back(column);
      row.values.push_back(std::exchange(sums_[column], 0));
    };
    if (static_cast<Int>(touched_.size()) * kColumnsScannedPerSortedOne > cols_) {
      for (Int column = 0; column < cols_; ++column) take_column(column);
    } else {
      std::sort(touched_.begin(), touched_.end());
      for (Int column : touched_) take_column(column);
    }
    touched_.clear();
    row.squared_norm = squared_length(row.values.data(), row.size());
    return row;
  }

 private:
  const Int cols_;
  Buffer<double> sums_;
  std::vector<Int> touched_;  // A column is listed again if its sum has cancelled on the way.
};

}  // namespace qikpp::detail
