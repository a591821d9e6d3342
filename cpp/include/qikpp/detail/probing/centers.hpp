// The sampler's centers: a set that grows, and that tries scan until they fail.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"
#include "qikpp/distance_query.hpp"

namespace qikpp::detail {

// A probe that will meet every center.
inline Probe full_probe(Int row) { return {row, kInfinity, -1, 0, 0}; }

// Without a branch, which would be as good as random.
inline void keep_nearer(Int center, double candidate, std::uint32_t& nearest, double& least) {
  const std::uint32_t nearer = -static_cast<std::uint32_t>(candidate < least);
  nearest ^= (nearest ^ static_cast<std::uint32_t>(center)) & nearer;
  least = std::min(least, candidate);
}

// Everything above this class is compiled once: the calls work on batches, and hide the type and
// layout of the rows. Whatever that type, a distance is right up to kRounding unless it is below
// kTiny<double> or overflows double. Const calls are safe from several threads.
class Centers : public DistanceQuery {
 public:
  static constexpr Int kLongestRun = SumTree::kLongestPiece;

  explicit Centers(const Rows& rows) : rows_(rows) {}

  const Rows& rows() const { return rows_; }
  Int size() const { return size_; }
  virtual const CenterTable& set() const = 0;

  Int scan(Probe* probes, Int n) const final { return scan_to(size_, probes, n); }
  // The same among the centers before `last`, which is size() or a multiple of 64.
  virtual Int scan_to(Int last, Probe* probes, Int n) const = 0;

  // The rough time of one distance within a scan.
  virtual double distance_ns() const = 0;
  double distance_cost() const final { return distance_ns(); }

  virtual void reserve(Int count) = 0;
  virtual void add_row(Int row) = 0;
  // The point is taken as it is, under any metric.
  virtual void add_point(const double* point) = 0;
  virtual void clear() = 0;
  std::vector<double> point(Int center) const { return set().point(center); }
  // From `origin`, or from zero if that is empty.
  virtual double squared_norm(Int center, const std::vector<double>& origin) const = 0;
  bool equals(Int row, Int center) const {
    return set().equals(rows_, row, static_cast<Label>(center));
  }

  // out[i] is the distance from rows[i] to centers[i].
  void pairs(const Int* rows, const Label* centers, Int n, double* out) const {
    set().pairs(rows_, rows, centers, n, 1, out);
  }
  // The distances from rows [begin, end) to one center.
  virtual void to_center(Int begin, Int end, Int center, double* out) const = 0;
  // For each of the rows [begin, end), at most kLongestRun, the nearest of the centers from `first`
  // on and its distance. There must be such a center.
  virtual void to_nearest(Int begin, Int end, Int first, double* distances,
                          std::uint32_t* nearest) const {
    to_center(begin, end, first, distances);
    std::fill_n(nearest, end - begin, static_cast<std::uint32_t>(first));
    double candidates[kLongestRun];
    for (Int center = first + 1; center < size_; ++center) {
      to_center(begin, end, center, candidates);
      for (Int i = 0; i < end - begin; ++i)
        keep_nearer(center, candidates[i], nearest[i], distances[i]);
    }
  }
  // Its rough time for one row and that many centers, with the reading of the row.
  virtual double to_nearest_ns(Int centers) const {
    return rows_.read_ns() + centers * nanos::distance_to_one_center(distance_ns());
  }
  // Every distance from each of `rows`, as n lines of table_stride() values.
  virtual void table(const Int* rows, Int n, double* out) const = 0;
  virtual Int table_stride() const = 0;

 protected:
  const Rows& rows_;
  Int size_ = 0;
};

}  // namespace qikpp::detail
