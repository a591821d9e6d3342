// The plan of a fit: which method each of its stages uses. docs/fitting.md has a table of them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "qikpp/detail/base/errors.hpp"

namespace qikpp::detail {

// What a fit can find out about its data that changes the plan.
enum class Fallback {
  coreset_lacks_distinct_rows,
  coreset_does_not_beat_given_centers,
  routing_raised_the_cost,
  rows_exceed_float,
  mini_batches_do_not_pay,
  limits_already_hold,
  equal_sizes_on_one_column,
  far_from_equal_sizes,
};

struct FitPlan {
  enum class Start {
    given,        // The caller's centers.
    random_rows,  // Distinct rows, drawn by weight.
    seeds,        // k-means++ as the options ask for it, which by default is greedy.
    plain_seeds,  // Plain k-means++, for methods that soon mend a poor seed.
    grown,        // Hierarchical k-means, from a few plain seeds.
  };
  enum class Method { lloyd, quick, thorough, column_optimum };
  enum class Labels { none, approximate, exact };

  Int runs = 1;          // The cheapest is returned.
  Int coreset_size = 0;  // The draws of the coreset to train on. 0 trains on all rows.
  Start start = Start::seeds;
  Method method = Method::lloyd;
  Int max_iter = 1;
  // These four concern the quick and the thorough method.
  bool balanced = false;      // Clusters pay a penalty for being uneven.
  bool routed = false;        // A row finds its first center by way of clusters of the centers.
  bool candidates = false;    // In a pass, a row meets some candidates and not all centers.
  bool mini_batches = false;  // Epochs of mini-batches replace the passes.
  bool renumber = false;  // The centers get back the numbers of the given ones that they succeed.
  // The method of a second stage, which brings the clusters within size limits.
  std::optional<Method> within_limits;
  bool bisected = false;  // That stage starts from a recursive bisection, not from the first stage.
  Labels labels = Labels::exact;
  std::vector<Fallback> fallbacks;  // Those that have led to this plan.

  FitPlan after(Fallback fallback) const {
    FitPlan next = *this;
    next.fallbacks.push_back(fallback);
    switch (fallback) {
      case Fallback::coreset_lacks_distinct_rows:
      case Fallback::coreset_does_not_beat_given_centers:
        next.coreset_size = 0;
        break;
      case Fallback::routing_raised_the_cost:
        next.routed = false;
        break;
      case Fallback::rows_exceed_float:
      case Fallback::mini_batches_do_not_pay:
        next.mini_batches = false;
        break;
      case Fallback::limits_already_hold:
        next.within_limits.reset();
        break;
      case Fallback::equal_sizes_on_one_column:
        // Bisection sorts the column, which leaves rounds nothing to find.
        if (within_limits == Method::quick) next.within_limits = Method::lloyd;
        next.bisected = true;
        break;
      case Fallback::far_from_equal_sizes:
        next.bisected = true;
        break;
    }
    return next;
  }
};

// One line for people to read.
inline std::string describe(const FitPlan& plan) {
  // Each in the order of its enumeration.
  constexpr const char* kStarts[] = {"given centers", "random rows", "k-means++ seeds",
                                     "plain k-means++ seeds", "grown centers"};
  constexpr const char* kMethods[] = {"Lloyd's iterations", "quick rounds", "thorough rounds",
                                      "the optimum of one column"};
  constexpr const char* kLabels[] = {"no labels", "approximate labels", "exact labels"};
  constexpr const char* kFallbacks[] = {"a coreset had too few distinct rows",
                                        "a coreset did not improve the given centers",
                                        "routing raised the cost",
                                        "mini-batches could not hold the rows in float32",
                                        "mini-batches did not suit the clusters",
                                        "the size limits held already",
                                        "sorting gives equal sizes on one column",
                                        "the free clusters were far from equal sizes"};
  const auto name = [](const auto& names, auto value) { return names[static_cast<int>(value)]; };

  std::string line = plan.runs > 1 ? "the best of " + text(plan.runs) + " runs of " : "";
  if (plan.balanced) line += "balanced ";
  line += name(kMethods, plan.method);
  if (plan.method == FitPlan::Method::quick || plan.method == FitPlan::Method::thorough)
    line += plan.mini_batches ? " in mini-batches"
            : plan.candidates ? " among candidate centers"
                              : " among all centers";
  line += plan.coreset_size > 0 ? " on a coreset of " + text(plan.coreset_size) + " draws"
                                : " on all rows";
  if (plan.method != FitPlan::Method::column_optimum)
    line.append(", from ").append(name(kStarts, plan.start));
  if (plan.routed && plan.start != FitPlan::Start::grown) line += " by routing";
  if (plan.within_limits)
    line.append(", then ").append(name(kMethods, *plan.within_limits)).append(" within limits");
  if (plan.bisected) line += " from a bisection";
  line.append(", with ").append(name(kLabels, plan.labels));
  for (Fallback fallback : plan.fallbacks) line.append("; ").append(name(kFallbacks, fallback));
  return line;
}

}  // namespace qikpp::detail
