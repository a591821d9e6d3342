// Finds a row's nearest centers in double, by visiting the likely ones first.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/detail/centers/center_tree.hpp"
#include "qikpp/detail/search/ranking.hpp"
#include "qikpp/detail/search/rings.hpp"

namespace qikpp::detail {

// Centers sorted by their lengths. Two points are at least as far apart as their lengths are, which
// rules out most centers where the data spans many orders of magnitude.
class Magnitudes {
 public:
  Magnitudes(const CenterTable& centers, const std::vector<Label>& chosen) {
    std::vector<double> point(centers.cols());
    for (Label center : chosen) {
      centers.get(center, point.data());
      sorted_.emplace_back(of(point.data(), centers.cols()), center);
    }
    std::sort(sorted_.begin(), sorted_.end());
  }

  // A point's length, even where double cannot hold its square.
  static double of(const double* values, Int n) {
    double largest = 0, sum = 0;
    for (Int j = 0; j < n; ++j) largest = std::max(largest, std::abs(values[j]));
    for (Int j = 0; j < n && largest > 0; ++j) sum += std::pow(values[j] / largest, 2);
    return std::min(largest * std::sqrt(sum), std::numeric_limits<double>::max());
  }

  // Calls meet(center) outwards from a row's magnitude, until skip(a squared distance that none of
  // the remaining centers is below) is true.
  template <class Meet, class Skip>
  void walk(double magnitude, Meet&& meet, Skip&& skip) const {
    auto above = std::lower_bound(sorted_.begin(), sorted_.end(), std::pair(magnitude, Label{0}));
    for (auto below = above; below != sorted_.begin() || above != sorted_.end();) {
      const bool up =
          below == sorted_.begin() ||
          (above != sorted_.end() && above->first - magnitude < magnitude - below[-1].first);
      const auto [next, center] = up ? *above++ : *--below;
      const double gap = std::max(0.0, std::abs(next - magnitude) - kDoubleRounding * magnitude);
      if (skip(gap * gap)) return;
      meet(center);
    }
  }

 private:
  std::vector<std::pair<double, Label>> sorted_;
};

// One thread's scratch space. A walk needs no frame, so it also serves the rows that screening
// cannot: those with a fill value such as 1e36, or those that are tiny beside the rest.
class Walker {
 public:
  Walker(const Packs& packs, RankingContext& context) : packs_(packs), context_(context) {}

  // Offers the ranking every center that may matter, and returns how many it has measured. Without
  // the search's `tree`, it sorts the centers for itself.
  Int walk(Int row, Ranking& ranking, const CenterTree* tree) {
    const Rows& rows = *context_.rows;
    if (!tree) follow_centers();
    if (!tree && own_tree_) tree = &*own_tree_;
    Int met = 0;
    least_.clear();
    const auto meet = [&](Label center, double distance) {
      ranking.offer_if_wanted(context_.measured(center, distance));
      keep_if_least(distance + packs_.price(center));
      ++met;
    };
    const auto skip = [&](double distance) {
      const float low = packs_.frame().interval(distance, kDoubleRounding).low;
      if (!is_beyond_the_least(distance)) return !ranking.wants(low);
      ranking.lower_floor(low);
      return true;
    };
    if (rows.sparse()) {
      entries_.load(rows, row);
    } else {
      entries_.values.resize(rows.cols());
      copy_row(rows, row, entries_.values.data());
    }
    const double* values = entries_.values.data();
    if (tree) {
      tree->walk(values, meet, skip);
    } else {
      const auto measure = [&](Label c) { meet(c, packs_.centers().pair(rows, row, c)); };
      magnitudes_->walk(Magnitudes::of(values, entries_.size()), measure, skip);
    }
    return met;
  }

 private:
  void follow_centers() {
    const CenterTable& centers = packs_.centers();
    if (checkpoint_ >= 0 && !centers.moved_since(checkpoint_)) return;
    checkpoint_ = centers.checkpoint();
    if (centers.cols() <= Rings::kMostColumns && !context_.rows->sparse()) {
      own_tree_.emplace(centers, packs_.options().order);
    } else {
      magnitudes_.emplace(centers, packs_.options().order);
    }
  }

  bool is_full() const { return static_cast<Int>(least_.size()) == context_.question.count; }

  void keep_if_least(double distance) {
    if (std::isnan(distance) || (is_full() && distance >= least_.front())) return;
    if (is_full()) {
      std::pop_heap(least_.begin(), least_.end());
      least_.pop_back();
    }
    least_.push_back(distance);
    std::push_heap(least_.begin(), least_.end());
  }

  // The ranking cannot always tell this, since its intervals are in float.
  bool is_beyond_the_least(double distance) const {
    return is_full() && distance > least_.front() * kBoundMargin + kTiny<double>;
  }

  const Packs& packs_;
  RankingContext& context_;
  SparseRow entries_;          // Of a dense row, only the values.
  std::vector<double> least_;  // A heap of the least distances so far, with the greatest in front.
  std::optional<CenterTree> own_tree_;
  std::optional<Magnitudes> magnitudes_;
  Int checkpoint_ = -1;
};

}  // namespace qikpp::detail
