// Turns rows and size limits into the whole supplies and capacities of a transport problem.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/flow/arc.hpp"
#include "qikpp/detail/transport/identical_rows.hpp"
#include "qikpp/detail/transport/limits.hpp"

namespace qikpp::detail {

// Sizes are counted in a *unit*, so that the solver's sums are exact.
//
// Identical rows tie on every arc, which makes the solver slow. So the first of them, their
// *leader*, supplies for them all. Rows without weight cost nothing anywhere, so they count as
// identical wherever they lie.
class Supplies {
 public:
  static constexpr Int kNone = -1;

  // Only the `present` rows take part. They are ascending.
  Supplies(const Rows& rows, const std::vector<Int>& present, const Limits& limits,
           const Control& control)
      : rows_(rows), limits_(limits), leader_of_(rows.size()), next_(rows.size(), kNone) {
    if (!limits.counts_rows()) choose_unit(present);
    double weight = 0;
    for (Int row : present) {
      total_ += amount(row);
      if (amount(row) > 0) weight += rows.weight(row);
    }
    mean_unit_weight_ = weight / static_cast<double>(std::max<Int>(total_, 1));
    if (!limits.counts_rows()) set_unit_weights(present);
    for (Int row : present) weights_differ_ |= unit_weight(row) != unit_weight(present[0]);
    merge_identical(present, control);
  }

  // The rows that the solver sees, in ascending order.
  const std::vector<Int>& leaders() const { return leaders_; }
  Int leader_of(Int row) const { return leader_of_[row]; }
  // The next row with the same leader, or kNone.
  Int next(Int row) const { return next_[row]; }

  double unit() const { return unit_; }
  Int total() const { return total_; }
  // One row's own size, in units.
  Int amount(Int row) const {
    if (limits_.counts_rows()) return 1;
    const double size = limits_.row_sizes[row];
    return size > 0 ? std::max<Int>(1, static_cast<Int>(size / unit_ + 0.5)) : 0;
  }

  // A row's weight for each unit of its size. An arc costs this times the squared distance.
  double unit_weight(Int row) const {
    return unit_weights_.empty() ? rows_.weight(row) : unit_weights_[row];
  }
  double mean_unit_weight() const { return mean_unit_weight_; }
  bool weights_differ() const { return weights_differ_; }
  // Weight times squared distance, for a whole row on an arc of its leader.
  double cost(Int row, const Arc& arc) const {
    return unit_weight(row) > 0 ? arc.cost * (rows_.weight(row) / unit_weight(row)) : 0;
  }

  // Capacities for these limits, which are in the sizes' own terms. They are widened as far as
  // needed to hold exactly `supply` units, so the transport problem always has a solution.
  Capacities capacities(const std::vector<double>& lower, const std::vector<double>& upper,
                        Int supply) const {
    Capacities found;
    const auto in_units = [&](double size) { return std::clamp(size / unit_, 0.0, 1.0 * supply); };
    for (std::size_t c = 0; c < lower.size(); ++c) {
      const auto least = static_cast<Int>(std::ceil(in_units(lower[c] * (1 - limits_.rounding))));
      const auto most = static_cast<Int>(in_units(upper[c] * (1 + limits_.rounding)));
      found.lower.push_back(std::min(least, most));
      found.upper.push_back(std::max(least, most));
    }
    const Int k = found.clusters();
    while (sum(found.lower) > supply) {
      const Int step = ceil_div(sum(found.lower) - supply, k);
      for (Int& least : found.lower) least = std::max<Int>(0, least - step);
    }
    while (sum(found.upper) < supply) {
      const Int step = ceil_div(supply - sum(found.upper), k);
      for (Int c = 0; c < k; ++c) found.upper[c] += limits_.upper[c] > 0 ? step : 0;
    }
    return found;
  }

 private:
  static Int sum(const std::vector<Int>& amounts) {
    return std::accumulate(amounts.begin(), amounts.end(), Int{0});
  }

  // The unit is the greatest common divisor of the sizes, unless that is very small. Otherwise the
  // amounts are rounded. No limit is broken by that, since the repair uses the true sizes.
  void choose_unit(const std::vector<Int>& present) {
    constexpr double kMostUnitsInMeanRow = 65536;
    const double finest = limits_.total_size(present) / present.size() / kMostUnitsInMeanRow;
    double divisor = 0;
    for (Int row : present) {
      for (double rest = limits_.row_sizes[row]; rest > 0;)
        rest = std::fmod(std::exchange(divisor, rest), rest);
      if (divisor > 0 && divisor < finest) break;
    }
    unit_ = divisor > 0 ? std::max(divisor, finest) : 1;
  }

  void set_unit_weights(const std::vector<Int>& present) {
    // A row with weight but no size heeds no price, and goes to its nearest center. A size this
    // small has the same effect, and keeps the costs finite.
    constexpr double kNegligibleUnits = 1e-18;
    unit_weights_.resize(rows_.size());
    for (Int row : present) {
      const double weight = rows_.weight(row), size = limits_.row_sizes[row];
      if (size > kNegligibleUnits * unit_) {
        unit_weights_[row] = weight / size * unit_;
      } else if (weight > 0) {
        unit_weights_[row] = weight / kNegligibleUnits;
      } else {
        // A row with neither weight nor size follows the borders that an average row does.
        unit_weights_[row] = mean_unit_weight_;
      }
    }
  }

  void merge_identical(const std::vector<Int>& present, const Control& control) {
    // A supply that fills m clusters puts m * m edges into the graph of clusters. Beyond this many,
    // identical rows get another leader.
    constexpr Int kMostClustersFilled = 32;
    const Int most = kMostClustersFilled * ceil_div(total_, limits_.clusters());
    const std::vector<Int> first_copies =
        first_identical(rows_, present, control, [&](Int row) { return unit_weight(row); });
    // For each first copy: the last row of its kind so far, and what that row's leader supplies.
    std::vector<Int> last(present.size()), supply(present.size());
    for (std::size_t i = 0; i < present.size(); ++i) {
      const Int row = present[i], kind = first_copies[i];
      if (present[kind] == row || supply[kind] + amount(row) > most) {
        leaders_.push_back(row);
        leader_of_[row] = row;
        supply[kind] = 0;
      } else {
        next_[last[kind]] = row;
        leader_of_[row] = leader_of_[last[kind]];
      }
      last[kind] = row;
      supply[kind] += amount(row);
    }
  }

  const Rows& rows_;
  const Limits& limits_;
  double unit_ = 1, mean_unit_weight_ = 0;
  Int total_ = 0;
  bool weights_differ_ = false;
  std::vector<double> unit_weights_;  // Empty if they are the rows' weights.
  std::vector<Int> leaders_, leader_of_, next_;
};

}  // namespace qikpp::detail
