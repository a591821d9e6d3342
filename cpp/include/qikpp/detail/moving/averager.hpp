// The mean of some rows, computed afresh.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"

namespace qikpp::detail {

struct Moments {
  Int members = 0;  // Rows with weight.
  double weight = 0;
  double scatter = 0;  // Weight times squared distance to the mean.
  bool fixed = false;  // If so, the center is not the mean. It stays, and the scatter is about it.

  // If not, the cluster's center has no meaning, and no row may join it.
  bool has_center() const { return members > 0 || fixed; }
};

// If rows leave a cluster and less than this share of its weight stays, the rest has cancelled.
constexpr double kMinShareLeft = 1e-3;

// A place in proportion to `masses`, whose sum is the positive `total`.
inline Int draw_by_mass(const std::vector<double>& masses, double total, Random& random) {
  Int place = 0;
  double left = total * random.uniform();
  for (Int i = 0; i < static_cast<Int>(masses.size()) && left >= 0; left -= masses[i++]) {
    if (masses[i] > 0) place = i;
  }
  return place;
}

// One thread's scratch space.
class Averager {
 public:
  explicit Averager(const Rows& rows)
      : rows_(rows), mean_(rows.cols()), sum_(allocate<double>(rows.cols())) {}

  // Unrounded. Valid after average() has found members.
  const std::vector<double>& mean() const { return mean_; }

  void place_at_row(MovableCenters& centers, Label center, Int row) {
    if (rows_.sparse()) std::fill(mean_.begin(), mean_.end(), 0.0);
    copy_row(rows_, row, mean_.data());
    centers.set(center, mean_.data());
  }

  // The moments of n rows about a center that stays where it is.
  Moments about_fixed(const CenterTable& centers, Label center, const Int* numbers, Int n) {
    Moments found;
    found.fixed = true;
    for (Int i = 0; i < n; ++i) {
      const double weight = rows_.weight(numbers[i]);
      if (!(weight > 0)) continue;
      ++found.members;
      found.weight += weight;
      found.scatter += weight * centers.exact(rows_, numbers[i], center);
    }
    if (!std::isfinite(found.scatter)) refuse_values(rows_, serial());
    return found;
  }

  // Moves a center to the mean of n rows, where row numbers[i] weighs weight_of(i). It stays if
  // they have no weight.
  template <class WeightOf>
  Moments average(MovableCenters& centers, Label center, const Int* numbers, Int n,
                  WeightOf&& weight_of) {
    Moments found;
    members_.clear();
    weights_.clear();
    for (Int i = 0; i < n; ++i) {
      if (!(weight_of(i) > 0)) continue;
      members_.push_back(numbers[i]);
      found.weight += weights_.emplace_back(weight_of(i));
    }
    found.members = static_cast<Int>(members_.size());
    if (found.members == 0) return found;
    // Dense rows are summed as differences from the heaviest, so copies of one row give that row.
    const Int heaviest =
        members_[std::max_element(weights_.begin(), weights_.end()) - weights_.begin()];
    rows_.sparse() ? std::fill(mean_.begin(), mean_.end(), 0.0)
                   : place_at_row(centers, center, heaviest);
    const double squares = sum_members(centers, center);
    if (!std::isfinite(squares)) refuse_values(rows_, serial());
    const double inverse = 1 / found.weight;
    for (Int j = 0; j < rows_.cols(); ++j) mean_[j] += sum_[j] *= inverse;
    centers.set(center, mean_.data());
    found.scatter =
        std::max(0.0, squares - found.weight * squared_length(sum_.get(), rows_.cols()));
    if (rows_.sparse() && found.scatter < kCancellation * squares)
      found.scatter = measure_scatter(centers, center, heaviest);
    return found;
  }

 private:
  // Returns the weighted squares about the anchor.
  double sum_members(const MovableCenters& centers, Label center) {
    std::fill_n(sum_.get(), rows_.cols(), 0.0);
    Label labels[kTile];
    double *sums[kTile], distances[kTile], squares = 0;
    std::fill_n(labels, kTile, center);
    std::fill_n(sums, kTile, sum_.get());
    const auto n = static_cast<Int>(members_.size());
    for (Int first = 0; first < n; first += kTile) {
      const Int count = std::min(kTile, n - first);
      centers.accumulate(rows_, &members_[first], labels, &weights_[first], count, sums, distances);
      for (Int i = 0; i < count; ++i) squares += weights_[first + i] * distances[i];
    }
    return squares;
  }

  // For sparse rows that lie close together, whose sums have cancelled.
  double measure_scatter(MovableCenters& centers, Label center, Int heaviest) {
    const std::vector<double> mean = mean_;
    place_at_row(centers, center, heaviest);
    if (std::all_of(members_.begin(), members_.end(),
                    [&](Int row) { return centers.equals(rows_, row, center); }))
      return 0;
    mean_ = mean;
    centers.set(center, mean_.data());
    double scatter = 0;
    for (std::size_t i = 0; i < members_.size(); ++i)
      scatter += weights_[i] * centers.exact(rows_, members_[i], center);
    return scatter;
  }

  const Rows& rows_;
  std::vector<double> mean_;
  Buffer<double> sum_;
  std::vector<double> weights_;
  std::vector<Int> members_;
};

}  // namespace qikpp::detail
