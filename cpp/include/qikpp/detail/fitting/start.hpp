// What a fit starts from: the rows to train on and the first centers, and how its result relates to
// those.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/centers/returned.hpp"
#include "qikpp/detail/fitting/context.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/draw_coreset.hpp"

namespace qikpp::detail {

// A weighted copy of the rows of a coreset.
inline Rows draw_coreset_rows(FitContext& fit, Int size, std::uint64_t seed) {
  // Each drawn row meets the seeds behind a coreset. More than these would take time in k^2.
  constexpr Int kMaxSeeds = 256;
  const Coreset coreset =
      draw_coreset(fit.rows, fit.norms(), std::min(fit.k, kMaxSeeds), size, seed, fit.control);
  fit.evaluations += coreset.distance_evaluations;
  return gather_rows(fit.rows, coreset.ids, coreset.weights.data());
}

// Here and below, centers are row-major, and rounded as the caller would get them back.
inline std::vector<double> fixed_centers(const FitContext& fit) {
  const double* fixed = fit.options.fixed_centers.data;
  return as_returned(fit.rows, {fixed, fixed + fit.fixed * fit.rows.cols()}, "fixed_centers");
}

// Puts the fixed centers before these.
inline std::vector<double> after_fixed(const FitContext& fit, std::vector<double> others) {
  const std::vector<double> fixed = fixed_centers(fit);
  others = as_returned(fit.rows, std::move(others), "init");
  others.insert(others.begin(), fixed.begin(), fixed.end());
  return others;
}

// If the caller has given all k, the fixed centers replace the first of them.
inline std::vector<double> given_centers(const FitContext& fit) {
  const Points given = fit.options.initial_centers;
  const double* end = given.data + given.count * fit.rows.cols();
  return after_fixed(fit, {end - (fit.k - fit.fixed) * fit.rows.cols(), end});
}

// There are fewer than k if the rows have run out, and none for the starts that make their
// clusters as they go.
inline std::vector<double> first_centers(FitContext& fit, FitPlan::Start start,
                                         std::uint64_t seed) {
  const Int d = fit.rows.cols(), count = std::min(fit.k - fit.fixed, fit.rows.positive());
  Seeding seeding;
  switch (start) {
    case FitPlan::Start::given:
      return given_centers(fit);
    case FitPlan::Start::plain_seeds:
    case FitPlan::Start::grown:
      return {};
    case FitPlan::Start::random_rows: {
      Random random(seed_for(kRandomInit, seed));
      fill_with_repeats(fit.rows, count, random, seeding);
      break;
    }
    case FitPlan::Start::seeds: {
      SeedOptions options;
      options.seed = seed;
      options.local_trials = fit.options.local_trials;
      const std::vector<double> fixed = fixed_centers(fit);
      options.initial_centers = {fixed.data(), fit.fixed};
      seeding = seed_rows(fit.rows, fit.norms(), count, options, fit.control);
      seeding.indices.resize(seeding.distinct);
      break;
    }
  }
  fit.evaluations += seeding.distance_evaluations;
  std::vector<double> centers(seeding.indices.size() * d);
  for (std::size_t c = 0; c < seeding.indices.size(); ++c)
    copy_row(fit.rows, seeding.indices[c], &centers[c * d]);
  if (!std::all_of(centers.begin(), centers.end(), [](double x) { return std::isfinite(x); }))
    refuse_values(fit.rows, fit.control);
  return after_fixed(fit, std::move(centers));
}

// Where distinct rows have run out, training has fewer than k centers. Copies among them would have
// made every row settle a tie in every iteration.
inline void repeat_last_center(const FitContext& fit, Solution& solution) {
  std::vector<double>& centers = solution.centers;
  const std::vector<double> last(centers.end() - fit.rows.cols(), centers.end());
  while (fit.as_matrix(centers).rows < fit.k)
    centers.insert(centers.end(), last.begin(), last.end());
}

// Gives each center the number of the given one that it succeeds. Fixed centers keep theirs.
inline void keep_given_numbers(FitContext& fit, Solution& solution) {
  if (fit.fixed == fit.k) return;
  const Int d = fit.rows.cols();
  const auto movable = [&](const std::vector<double>& centers) {
    return MatrixView::dense(&centers[fit.fixed * d], fit.k - fit.fixed, d);
  };
  std::vector<Int> order = consecutive(0, fit.fixed);
  for (Int successor : successors(movable(given_centers(fit)), movable(solution.centers),
                                  fit.rows.metric(), fit.control))
    order.push_back(fit.fixed + successor);
  if (std::is_sorted(order.begin(), order.end())) return;
  solution.renumber(order);
  solution.labels_are_exact = false;  // Of equally near centers, a row must have the first.
}

}  // namespace qikpp::detail
