// k-means++ seeding and D^2 sampling, on top of a sampler.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "qikpp/adaptive_sampler.hpp"
#include "qikpp/greedy.hpp"
#include "qikpp/paper_sampler.hpp"
#include "qikpp/pass_sampler.hpp"

namespace qikpp {

enum class Method {
  automatic,  // Exact, on any data.
  paper,      // Exact, with a number of tries that grows with the aspect ratio.
  noisy,      // The paper's sampler on distances within 1 +- eps.
};

struct SampleOptions {
  std::uint64_t seed = 0;
  Method method = Method::automatic;
  double eps = 0.1;  // For Method::noisy.
};

struct SeedOptions : SampleOptions {
  // 1 is k-means++ exactly. More is greedy; 0 is greedy with the library's choice of number.
  Int local_trials = 1;
  Points initial_centers;  // Count as chosen already, and are not part of the result.
};

struct Seeding : Work {
  std::vector<Int> indices;  // Distinct, in the order drawn.
  // How many of them the law gave. The others repeat a center, since no distinct row was left.
  Int distinct = 0;
};

namespace detail {

constexpr Int kMostLocalTrials = 1 << 16;

inline void check_cluster_count(const Rows& rows, Int count) {
  if (count < 1) refuse("n_clusters must be at least 1, got ", count);
  if (count > rows.positive()) {
    refuse("n_clusters is ", count, ", but there are only ", rows.positive(),
           rows.positive() < rows.size() ? " rows with a positive weight" : " rows");
  }
}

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

// Whether the rows are so few that a pass over them costs less than the tries for one center.
inline bool passes_are_cheaper(const Centers& centers, Patience patience) {
  constexpr double kDrawCost = 1500;  // Rough nanoseconds.
  return patience.passes * centers.rows().size() * RowBounds::column_cost(centers, 1) < kDrawCost;
}

// `last_row` is the row that the last center was, or -1.
inline std::unique_ptr<Sampler> make_sampler(const NormTree& norms, Centers& centers, Int last_row,
                                             double planned, const SampleOptions& options,
                                             const Control& control, Patience patience) {
  if (options.method == Method::automatic) {
    return std::make_unique<AdaptiveSampler>(norms, centers, planned, options.seed, control,
                                             patience);
  }
  std::optional<double> eps;
  if (options.method == Method::noisy) check_fraction(*(eps = options.eps), "eps");
  auto sampler = std::make_unique<PaperSampler>(norms, centers, eps, options.seed, control);
  sampler->note_center(last_row);
  return sampler;
}

inline Seeding seed_rows(const Rows& rows, const NormTree& norms, Int count,
                         const SeedOptions& options, const Control& control,
                         Patience patience = {}) {
  check_cluster_count(rows, count);
  if (count > RowBounds::kMostCenters - options.initial_centers.count) {
    refuse("n_clusters is ", count, "; at most ", RowBounds::kMostCenters,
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
  Random by_weight(seed_for(kWeightDraws, options.seed));
  if (centers->size() == 0) add_center(*centers, chosen.emplace_back(rows.sample(by_weight)));
  const Int first = static_cast<Int>(chosen.size());

  // The sampler counts its own draws; the caller counts centers.
  Control inner{control.threads, control.poll, nullptr};
  if (control.progress)
    inner.progress = [&](Int done, Int) { control.report(first + done, count); };
  const double planned = static_cast<double>(count) * (trials > 1 ? trials + 48 : 1);
  const bool by_passes = options.method == Method::automatic && trials == 1 && first &&
                         passes_are_cheaper(*centers, patience);
  const auto sampler = by_passes ? std::make_unique<PassSampler>(*centers, options.seed, inner)
                                 : make_sampler(norms, *centers, first ? chosen[0] : -1, planned,
                                                options, inner, patience);
  Int scoring = 0;
  if (trials > 1) {
    scoring = add_greedily(*sampler, *centers, count, trials, chosen, control);
  } else {
    std::vector<Probe> drawn;
    sampler->draw(count - first, Draws::become_centers, drawn);
    for (const Probe& probe : drawn) chosen.push_back(probe.row);
  }
  static_cast<Work&>(seeding) = sampler->work();
  seeding.distance_evaluations += scoring;
  seeding.coordinates_read += static_cast<Int>(scoring * rows.width());
  fill_with_repeats(rows, count, by_weight, seeding);
  if (seeding.distinct < count || count == first) control.report(count, count);
  return seeding;
}

// Writes `size` independent D^2 draws. With no centers, they follow the weights.
inline void sample_rows(const Rows& rows, const NormTree& norms, Points points, Int size, Int* out,
                        const SampleOptions& options, const Control& control,
                        Patience patience = {}) {
  constexpr Int kChunk = 1 << 16;
  if (rows.positive() == 0) refuse("there is no row with a positive weight to draw");
  const auto centers = make_centers(rows, points, "centers");
  const auto sampler = make_sampler(norms, *centers, -1, size, options, control, patience);
  Random by_weight(seed_for(kWeightDraws, options.seed));
  std::vector<Probe> drawn;
  for (Int first = 0; first < size; first += kChunk, drawn.clear()) {
    control.check();
    const Int n = std::min(kChunk, size - first);
    if (points.count > 0 && !sampler->draw(n, Draws::independent, drawn)) {
      refuse("every row lies on a center: the cost is zero, so there is nothing to draw");
    }
    for (Int i = 0; i < n; ++i)
      out[first + i] = points.count > 0 ? drawn[i].row : rows.sample(by_weight);
  }
}

// The exact cost of the first ks[i] of `chosen`, for each i. No row meets a center twice.
inline std::vector<double> prefix_costs(const Rows& rows, const std::vector<Int>& chosen,
                                        const std::vector<Int>& ks, const Control& control) {
  std::vector<Int> sizes = ks;
  std::sort(sizes.begin(), sizes.end());
  sizes.erase(std::unique(sizes.begin(), sizes.end()), sizes.end());
  const Buffer<Probe> state = allocate<Probe>(sizes.size() > 1 ? rows.size() : 0);
  for (Int row = 0; state && row < rows.size(); ++row) state[row] = full_probe(row);
  const auto centers = empty_centers(rows);
  std::vector<double> by_size(chosen.size() + 1), costs;
  for (Int k : sizes) {
    control.check();
    while (centers->size() < k) centers->add_row(chosen[centers->size()]);
    by_size[k] = nearest_pass(*centers, nullptr, state.get(), control);
  }
  for (Int k : ks) costs.push_back(by_size[k]);
  return costs;
}

}  // namespace detail
}  // namespace qikpp
