// The sampler's centers for sparse rows.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/centers/make_table.hpp"
#include "qikpp/detail/probing/centers.hpp"

namespace qikpp::detail {

class SparseCenters final : public Centers {
 public:
  explicit SparseCenters(const Rows& rows) : Centers(rows), points_(rows.cols()) {}

  const CenterTable& set() const override { return points_; }
  void reserve(Int) override {}
  void add_row(Int row) override { add(SparseRow::of(rows_, row)); }
  void add_point(const double* point) override { add(SparseRow::of(point, rows_.cols())); }
  void add(SparseRow center) {
    points_.add(std::move(center));
    ++size_;
  }
  void clear() override {
    points_.clear();
    size_ = 0;
  }

  // Sparse rows are always measured from zero.
  double squared_norm(Int center, const std::vector<double>&) const override {
    return points_.at(center).squared_norm;
  }
  double distance_ns() const override { return nanos::sparse_distance(rows_.entries_per_row()); }

  Int scan_to(Int last, Probe* probes, Int n) const override {
    SparseRow row;
    double distances[kBlockSize];
    Int evaluated = 0;
    for (Probe* probe = probes; probe < probes + n; ++probe) {
      if (probe->checked < last) row.load(rows_, probe->row);
      while (probe->checked < last && probe->alive()) {
        const Int first = probe->checked - probe->checked % kBlockSize;
        const Int end = std::min(last, first + kBlockSize);
        points_.to_block(row, first, distances);
        evaluated += end - probe->checked;
        for (Int& c = probe->checked; c < end; ++c) probe->meet(c, distances[c - first]);
      }
    }
    return evaluated;
  }

  void to_center(Int begin, Int end, Int center, double* out) const override {
    SparseRow row;
    for (Int i = begin; i < end; ++i) {
      row.load(rows_, i);
      *out++ = points_.distance(row, center);
    }
  }

  void table(const Int* rows, Int n, double* out) const override {
    SparseRow row;
    for (Int i = 0; i < n; ++i, out += table_stride()) {
      row.load(rows_, rows[i]);
      for (Int first = 0; first < size_; first += kBlockSize)
        points_.to_block(row, first, out + first);
    }
  }
  Int table_stride() const override { return ceil_div(size_, kBlockSize) * kBlockSize; }

 private:
  static constexpr Int kBlockSize = SparsePoints::kBlockSize;

  SparsePoints points_;
};

}  // namespace qikpp::detail
