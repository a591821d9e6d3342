// The cost of consecutive values as one cluster, accurate relative to itself.
#pragma once

#include <cmath>
#include <vector>

#include "qikpp/detail/column/sorted_column.hpp"

namespace qikpp::detail {

// Sorted values, which are taken in one by one, either upwards or downwards. Prefix sums of squares
// would cancel on offset data, beside an outlier and under uneven weights. Here the only
// differences are those of the values themselves, and all that is added up is positive.
class Segment {
 public:
  explicit Segment(const WeightedValue& first) : last_(first.value), weight_(first.weight) {}

  // Weight times squared distance to the mean.
  double cost() const { return cost_; }
  double weight() const { return weight_; }
  // How far the mean is from the first value. Not squared.
  double depth() const { return from_first_; }

  void take(const WeightedValue& next) {
    const double gap = from_last_ + std::abs(next.value - last_), total = weight_ + next.weight;
    const double old_share = weight_ / total, new_share = next.weight / total;
    // The smaller share may have underflowed.
    cost_ += std::min(weight_, next.weight) * std::max(old_share, new_share) * gap * gap;
    from_first_ += new_share * gap;
    from_last_ = old_share * gap;
    last_ = next.value;
    weight_ = total;
  }

  // For a segment that was taken upwards. It is measured from the nearer end, which it cannot pass.
  double mean(double first) const {
    return from_first_ < from_last_ ? first + from_first_ : last_ - from_last_;
  }

 private:
  double last_, weight_;
  double from_first_ = 0, from_last_ = 0;  // Of the mean.
  double cost_ = 0;
};

// Of the values [begin, end), which must not be empty.
inline Segment segment_of(const Column& column, Int begin, Int end) {
  Segment segment(column[begin]);
  for (Int i = begin + 1; i < end; ++i) segment.take(column[i]);
  return segment;
}

// A clustering of a column: cluster c has the values from breaks[c] up to breaks[c + 1].
using Breaks = std::vector<Int>;

inline Int clusters_in(const Breaks& breaks) { return static_cast<Int>(breaks.size()) - 1; }

inline double cost_of(const Column& column, const Breaks& breaks) {
  double cost = 0;
  for (Int c = 0; c < clusters_in(breaks); ++c)
    cost += segment_of(column, breaks[c], breaks[c + 1]).cost();
  return cost;
}

}  // namespace qikpp::detail
