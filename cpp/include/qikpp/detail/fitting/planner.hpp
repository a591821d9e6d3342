// Chooses the plan of a fit, from the options and the shape of the data. It reads no row.
#pragma once

#include <algorithm>
#include <cmath>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/fitting/plan.hpp"
#include "qikpp/detail/growth/growth.hpp"

namespace qikpp::detail {

constexpr Int kDefaultIterations = 300, kDefaultQuickRounds = 3, kDefaultThoroughRounds = 30;

// The draws of the coreset that the quick effort trains on, or 0 if that would not save time.
inline Int coreset_size(const Rows& rows, Int k, Int rounds) {
  constexpr double kDrawsForEachCenter = 400;  // At the default number of rounds.
  // Each further round more than doubles the passes, so with this growth of the coreset it takes
  // under four times as long. Each round less halves the coreset.
  constexpr double kGrowthOfFurtherRounds = 1.5;
  // Drawing a row takes as long as fitting several in the default rounds, so a coreset must be this
  // many times smaller than the data. Further rounds keep theirs until it has grown to the data.
  constexpr double kMinSaving = 8;
  const Int further = rounds - kDefaultQuickRounds;
  const double base =
      std::max(k, kPack) * kDrawsForEachCenter * std::pow(2.0, std::min<Int>(further, 0));
  const double size = base * std::pow(kGrowthOfFurtherRounds, std::max<Int>(further, 0));
  return kMinSaving * base > rows.positive() || size > rows.positive() ? 0 : static_cast<Int>(size);
}

inline bool mini_batches_suit(const Rows& rows, Int k, Int coreset_size) {
  // With more entries in the centers, meeting all of them is slower than a pass.
  constexpr Int kMaxCenterEntries = 8192;
  // With fewer rows, mini-batches near time in k^2, and Hartigan's rule ends lower.
  constexpr Int kMinRowsForEachCenter = 100;
  constexpr double kMaxWeight = 1e250;  // Sums of annealed weights times values must stay finite.
  // Some draws of a coreset repeat a row.
  const bool enough_rows = coreset_size > 0 ? coreset_size > kMinRowsForEachCenter * k
                                            : rows.positive() >= kMinRowsForEachCenter * k;
  return enough_rows && ShortRowSearch::suits(rows, k) && k * rows.cols() <= kMaxCenterEntries &&
         rows.metric() == Metric::euclidean && rows.total_weight() < kMaxWeight;
}

inline FitPlan::Start choose_start(const FitPlan& plan, Int k, const KMeansOptions& options) {
  const Int fixed = options.fixed_centers.count;
  if (options.initial_centers.count > 0 || fixed == k) return FitPlan::Start::given;
  if (options.init == Init::random) return FitPlan::Start::random_rows;
  if (plan.method == FitPlan::Method::lloyd || options.local_trials != 0 || fixed > 0)
    return FitPlan::Start::seeds;
  if (plan.mini_batches || k <= kMaxSeeded) return FitPlan::Start::plain_seeds;
  return FitPlan::Start::grown;
}

template <class>
FitPlan make_plan(const Rows& rows, Int k, const KMeansOptions& options) {
  const auto max_iter_or = [&](Int otherwise) {
    return options.max_iter > 0 ? options.max_iter : otherwise;
  };
  // Mini-batches and the optimum of one column only lower the cost, and move all centers.
  const bool is_plain = options.fixed_centers.count == 0 && !options.balanced;
  FitPlan plan;
  switch (options.effort) {
    case Effort::standard:
      plan.method = FitPlan::Method::lloyd;
      plan.max_iter = max_iter_or(kDefaultIterations);
      break;
    case Effort::quick:
      plan.method = FitPlan::Method::quick;
      plan.max_iter = max_iter_or(kDefaultQuickRounds);
      plan.coreset_size = coreset_size(rows, k, plan.max_iter);
      plan.mini_batches = is_plain && mini_batches_suit(rows, k, plan.coreset_size);
      break;
    case Effort::thorough:
      plan.method = FitPlan::Method::thorough;
      plan.max_iter = max_iter_or(kDefaultThoroughRounds);
      break;
  }
  if (has_limits(options)) plan.within_limits = plan.method;
  plan.balanced = options.balanced;
  if (plan.balanced && plan.method == FitPlan::Method::lloyd) {
    plan.method = FitPlan::Method::quick;  // Lloyd's iterations cannot relocate a center.
    plan.max_iter = std::min(plan.max_iter, kDefaultQuickRounds + 1);
  }

  if (options.effort == Effort::thorough && rows.cols() == 1 && is_plain)
    plan.method = FitPlan::Method::column_optimum;
  const bool has_rounds =
      plan.method == FitPlan::Method::quick || plan.method == FitPlan::Method::thorough;
  plan.routed = has_rounds && routing_pays(rows, k);
  plan.candidates = has_rounds && candidates_pay(rows, k);
  plan.start = choose_start(plan, k, options);
  // Rounds relocate centers, which take their numbers along. Under limits for each cluster, a
  // number must stay with its limits. The optimum of one column is promised in ascending order.
  plan.renumber =
      plan.start == FitPlan::Start::given && has_rounds && !has_limits_for_each(options);

  const bool every_run_is_alike =
      plan.start == FitPlan::Start::given ||
      (plan.method == FitPlan::Method::column_optimum && !plan.within_limits);
  plan.runs = every_run_is_alike ? 1 : options.n_init;

  // Runs are compared by their costs, which takes labels. Lloyd's own labels are exact.
  if (!options.compute_labels && plan.runs == 1) {
    plan.labels = FitPlan::Labels::none;
  } else if (options.approximate_labels && plan.method != FitPlan::Method::lloyd) {
    plan.labels = FitPlan::Labels::approximate;
  }
  return plan;
}

}  // namespace qikpp::detail
