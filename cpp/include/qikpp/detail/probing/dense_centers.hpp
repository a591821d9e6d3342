// The sampler's centers for dense rows.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/centers/make_table.hpp"
#include "qikpp/detail/probing/centers.hpp"

namespace qikpp::detail {

// Each center is held twice: as a row, for single distances, and in a block, for many at once.
template <class T>
class DenseCenters final : public Centers {
 public:
  explicit DenseCenters(const Rows& rows)
      : Centers(rows),
        kernels_(kernels<T>()),
        d_(rows.cols()),
        block_size_(kernels_.block_size),
        points_(0, d_) {}

  const CenterTable& set() const override { return points_; }
  void reserve(Int count) override {
    if (count <= capacity_) return;
    const Int capacity = ceil_div(std::max(count, 2 * capacity_), block_size_) * block_size_;
    points_.reserve(count);
    Buffer<T> blocks = allocate<T>(capacity * d_);
    std::copy_n(blocks_.get(), table_stride() * d_, blocks.get());
    blocks_ = std::move(blocks);
    capacity_ = capacity;
  }
  void add_row(Int row) override { add(RowTile<T>(rows_).load_one(row)); }
  void add_point(const double* point) override { add(point); }
  void clear() override {
    points_.clear();
    size_ = 0;
  }

  double squared_norm(Int center, const std::vector<double>& origin) const override {
    const T* values = at(center);
    double sums[4] = {};
    for (Int j = 0; j < d_; ++j) sums[j & 3] += (values[j] - origin[j]) * (values[j] - origin[j]);
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
  double distance_ns() const override { return nanos::dense_distance(d_, sizeof(T)); }

  Int scan_to(Int last, Probe* probes, Int n) const override {
    RowTile<T> tile(rows_);
    Int evaluated = 0;
    for (Int first = 0; first < n; first += tile.capacity()) {
      Probe* part = probes + first;
      const Int count = std::min(tile.capacity(), n - first);
      Int start = last;
      for (Int i = 0; i < count; ++i) start = std::min(start, part[i].checked);
      if (start == last) continue;
      tile.load(count, [part](Int i) { return part[i].row; });
      Probe before[kTile];
      if constexpr (std::is_same_v<T, float>) std::copy_n(part, count, before);
      const Int few = d_ >= 64 ? 6 : d_ >= 8 ? 3 : 1;  // Cheaper one by one than as a block.
      evaluated += last - start <= few ? scan_singly(tile, part, count, start, last)
                                       : scan_blocks(tile, part, count, start, last);
      if constexpr (std::is_same_v<T, float>) {
        for (Int i = 0; i < count; ++i) {
          if (!float_holds(part[i].distance)) rescan_in_double(tile[i], before[i], last, part[i]);
        }
      }
    }
    return evaluated;
  }

  void to_center(Int begin, Int end, Int center, double* out) const override {
    distances_to_point(rows_, begin, end, at(center), out);
  }

  void to_nearest(Int begin, Int end, Int first, double* distances,
                  std::uint32_t* nearest) const override {
    if (d_ > kFewColumns) return Centers::to_nearest(begin, end, first, distances, nearest);
    RowTile<T> tile(rows_);
    for (Int row = begin; row < end;) {
      const Int n = std::min(tile.capacity(), end - row);
      tile.load_run(row, n);
      kernels_.nearest_in_lanes(tile.typed(), n, at(first), size_ - first, d_, distances, nearest);
      for (Int i = 0; i < n; ++i) nearest[i] += static_cast<std::uint32_t>(first);
      correct_nearest(tile, n, first, distances, nearest);
      row += n;
      distances += n;
      nearest += n;
    }
  }
  double to_nearest_ns(Int centers) const override {
    if (d_ > kFewColumns) return Centers::to_nearest_ns(centers);
    return rows_.read_ns() + nanos::row_in_a_lane(d_, sizeof(T), centers);
  }

  void table(const Int* rows, Int n, double* out) const override {
    RowTile<T> tile(rows_);
    const Int stride = table_stride();
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return rows[first + i]; });
      kernels_.table(tile.typed(), count, blocks_.get(), stride / block_size_, d_,
                     out + first * stride);
      for (Int i = 0; i < count; ++i) {
        correct_distances<T>(
            out + (first + i) * stride, size_, d_, [&](Int) { return tile[i]; },
            [&](Int c) { return at(c); });
      }
    }
  }
  Int table_stride() const override { return ceil_div(size_, block_size_) * block_size_; }

 private:
  const T* at(Int center) const { return points_.at(center); }

  template <class From>
  void add(const From* values) {
    reserve(size_ + 1);
    const Int lane = size_ % block_size_;
    T* block = blocks_.get() + (size_ - lane) * d_;
    if (lane == 0) std::fill_n(block, block_size_ * d_, std::numeric_limits<T>::infinity());
    points_.add(values);
    for (Int j = 0; j < d_; ++j) block[j * block_size_ + lane] = at(size_)[j];
    ++size_;
  }

  // For the first n rows of the tile, which have met the centers from `first` on.
  void correct_nearest(const RowTile<T>& tile, Int n, Int first, double* distances,
                       std::uint32_t* nearest) const {
    if constexpr (std::is_same_v<T, float>) {
      if (float_holds(distances, n)) return;
      for (Int i = 0; i < n; ++i) {
        if (float_holds(distances[i])) continue;
        Probe probe{0, distances[i], -1, size_, nearest[i]};
        rescan_in_double(tile[i], {0, kInfinity, -1, first, first}, size_, probe);
        distances[i] = probe.distance;
        nearest[i] = static_cast<std::uint32_t>(probe.nearest);
      }
    }
  }

  // Does again a scan that took `probe` from the state `before` to a distance that float cannot
  // hold. Any other scan is right: an overflow cannot be the least distance, and an underflow is.
  void rescan_in_double(const T* row, const Probe& before, Int last, Probe& probe) const {
    if (before.distance == 0) return;
    if (probe.distance == 0 && same_bits(row, at(probe.nearest), d_)) return;
    probe = before;
    for (; probe.checked < last; ++probe.checked)
      probe.meet(probe.checked, distance_in_double(row, at(probe.checked), d_));
  }

  Int scan_singly(const RowTile<T>& tile, Probe* probes, Int n, Int start, Int last) const {
    double distances[kTile];
    for (Int center = start; center < last; ++center) {
      const T* point = at(center);
      kernels_.to_point[static_cast<int>(element_of<T>())](tile.untyped(), &point, n, d_,
                                                           distances);
      for (Int i = 0; i < n; ++i) probes[i].meet(center, distances[i]);
    }
    for (Int i = 0; i < n; ++i) probes[i].checked = std::max(probes[i].checked, last);
    return n * (last - start);
  }

  // All the probes cross a span of blocks while it is in the cache. Spans start short, since most
  // tries that fail do so at once, and then double.
  Int scan_blocks(const RowTile<T>& tile, Probe* probes, Int n, Int start, Int last) const {
    const Int longest = std::max<Int>(1, (32 << 10) / (block_size_ * d_ * Int{sizeof(T)}));
    Int span = probes[0].threshold < 0 ? longest : std::max<Int>(1, 16 / d_);
    // Lists of probes: those not yet at their threshold, and those of them with centers to meet in
    // this span. Each entry is written and then counted or not, which avoids a branch at random.
    int alive[kTile], active[kTile];
    for (int i = 0; i < n; ++i) alive[i] = i;
    Int evaluated = 0;
    for (Int begin = start - start % block_size_; begin < last && n > 0;) {
      const Int end = std::min(last, begin + span * block_size_);
      Int n_active = 0;
      for (Int i = 0; i < n; ++i) {
        Probe& probe = probes[alive[i]];
        const Int unmet = std::max<Int>(0, end - probe.checked);
        active[n_active] = alive[i];
        n_active += unmet > 0;
        evaluated += unmet;
        probe.checked += unmet;
      }
      kernels_.nearest(tile.typed(), probes, active, n_active, blocks_.get() + begin * d_, begin,
                       ceil_div(end - begin, block_size_), d_);
      if (end == last) break;
      Int kept = 0;
      for (Int i = 0; i < n; ++i) {
        alive[kept] = alive[i];
        kept += probes[alive[i]].alive();
      }
      n = kept;
      begin = end;
      span = std::min(longest, 2 * span);
    }
    return evaluated;
  }

  const Kernels<T>& kernels_;
  Int d_;             // Columns.
  Int block_size_;    // Centers in a block.
  Int capacity_ = 0;  // Centers that there is room for.
  DenseTable<T> points_;
  Buffer<T> blocks_;  // Laid out as kernels/blocks.hpp describes.
};

}  // namespace qikpp::detail
