// k-means++ seeding, on top of a sampler.
#pragma once

#include <memory>
#include <vector>

#include "qikpp/detail/sampling/make_sampler.hpp"
#include "qikpp/detail/sampling/pass_sampler.hpp"
#include "qikpp/detail/seeding/entry_points.hpp"
#include "qikpp/detail/seeding/greedy.hpp"

namespace qikpp::detail {

constexpr Int kMostLocalTrials = 1 << 16;

// Completes a seeding that ran out of distinct rows, by weight and without replacement.
inline void fill_with_repeats(const Rows& rows, Int count, Random& random, Seeding& seeding) {
  seeding.distinct = static_cast<Int>(seeding.indices.size());
  if (seeding.distinct == count) return;
  SumTree unchosen(rows.size());
  unchosen.fill(1, serial(), [&](Int begin, Int end, double* out) {
    for (Int row = begin; row < end; ++row) *out++ = rows.weight(row);
  });
  for (Int row : seeding.indices) unchosen.set(row, 0);
  for (Int i = seeding.distinct; i < count; ++i) {
    seeding.indices.push_back(unchosen.sample(random));
    unchosen.set(seeding.indices.back(), 0);
  }
}

// Whether the rows are so few that a pass over them is quicker than the tries for one center.
inline bool passes_are_cheaper(const Centers& centers, Patience patience) {
  const double row_ns =
      centers.rows().read_ns() + nanos::distance_to_one_center(centers.distance_ns());
  return patience.passes * centers.rows().size() * row_ns < nanos::kDrawByTries;
}

template <class>
Seeding seed_rows(const Rows& rows, const NormTree& norms, Int count, const SeedOptions& options,
                  const Control& control, Patience patience) {
  check_cluster_count(rows, count);
  if (count > CenterTable::kMostCenters - std::max<Int>(0, options.initial_centers.count)) {
    refuse("n_clusters is ", count, "; at most ", CenterTable::kMostCenters,
           " centers are supported");
  }
  const Int trials = options.local_trials == 0 ? default_local_trials(count) : options.local_trials;
  if (trials < 1 || trials > kMostLocalTrials) {
    refuse("n_local_trials must be between 1 and ", kMostLocalTrials, ", got ", trials);
  }
  if (trials > 1 && options.method == Method::noisy) {
    refuse("method 'noisy' needs n_local_trials=1: greedy scoring uses exact distances");
  }

  const auto centers = make_centers(rows, options.initial_centers, "initial_centers");
  centers->reserve(centers->size() + count);
  Seeding seeding;
  std::vector<Int>& chosen = seeding.indices;
  SampleOptions sampling = options;
  sampling.seed = seed_of_call(Call::seed, options.seed, centers->size());
  Random by_weight(seed_for(kWeightDraws, sampling.seed));
  if (centers->size() == 0) {
    chosen.push_back(rows.sample(by_weight));
    add_center(*centers, chosen.back());
  }
  const Int first = static_cast<Int>(chosen.size());

  // The sampler counts its own draws; the caller counts centers.
  Control inner{control.threads, control.poll, nullptr};
  if (control.progress)
    inner.progress = [&](Int done, Int) { control.report(first + done, count); };
  // Besides its candidates, a greedy step draws a few dozen rows to score them on.
  const double planned = static_cast<double>(count) * (trials > 1 ? trials + 48 : 1);
  const bool by_passes = options.method == Method::automatic && trials == 1 && first &&
                         passes_are_cheaper(*centers, patience);
  const auto sampler = by_passes ? std::make_unique<PassSampler>(*centers, sampling.seed, inner)
                                 : make_sampler(norms, *centers, first ? chosen[0] : -1, planned,
                                                sampling, inner, patience);
  Int scoring = 0;
  if (trials > 1) {
    scoring =
        add_greedily(*sampler, *centers, count, trials, chosen, control, options.local_trials == 0);
  } else {
    std::vector<Probe> drawn;
    sampler->draw(count - first, Draws::become_centers, drawn);
    for (const Probe& probe : drawn) chosen.push_back(probe.row);
  }
  static_cast<Work&>(seeding) = sampler->work();
  seeding.distance_evaluations += scoring;
  seeding.coordinates_read += static_cast<Int>(scoring * rows.entries_per_row());
  fill_with_repeats(rows, count, by_weight, seeding);
  if (seeding.distinct < count || count == first) control.report(count, count);
  return seeding;
}

#ifdef QIKPP_COMPILED
extern template decltype(seed_rows<>) seed_rows<>;
#endif

}  // namespace qikpp::detail
