// Lloyd's iterations, exactly.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "qikpp/detail/lloyd/group_bounds.hpp"
#include "qikpp/detail/lloyd/ring_bounds.hpp"
#include "qikpp/detail/lloyd/schedule.hpp"

namespace qikpp::detail {

inline std::unique_ptr<LloydBounds> make_bounds(Partition& partition) {
  if (RingBounds::suit(partition.rows(), partition.clusters()))
    return std::make_unique<RingBounds>(partition);
  return std::make_unique<GroupBounds>(partition, GroupBounds::most_groups(partition.rows()));
}

// Gives each empty cluster one of the rows farthest from their centers, as long as there are rows
// off their centers. Returns those rows.
inline std::vector<Int> refill_empty(Partition& partition) {
  std::vector<Label> empty;
  std::vector<Int> members(partition.clusters()), taken;
  for (Label c = 0; c < partition.clusters(); ++c) {
    members[c] = partition.members(c) + partition.is_fixed(c);  // A fixed center needs no row.
    if (members[c] == 0) empty.push_back(c);
  }
  if (empty.empty()) return taken;
  std::vector<Label>& labels = partition.labels();
  std::vector<double> distances = partition.distances();
  for (Int row = 0; row < partition.rows().size(); ++row) {
    if (!(partition.rows().weight(row) > 0) || members[labels[row]] == 1) distances[row] = 0;
  }
  for (Label cluster : empty) {
    partition.control().check();
    const Int row = std::max_element(distances.begin(), distances.end()) - distances.begin();
    const double farthest = distances[row];
    if (!(farthest > 0)) break;
    // Copies of this row would only give two clusters one center.
    const Label from = labels[row];
    const bool exhausted = --members[from] == 1;
    for (std::size_t other = 0; other < distances.size(); ++other) {
      if (labels[other] == from && (exhausted || distances[other] == farthest))
        distances[other] = 0;
    }
    labels[row] = cluster;
    taken.push_back(row);
  }
  partition.follow_labels();
  return taken;
}

// Iterations are counted as scikit-learn counts them: one labels the rows and then moves the
// centers, and the one that finds no label to change counts too.
inline Outcome lloyd(Partition& partition, const Schedule& schedule) {
  const auto bounds = make_bounds(partition);
  Outcome outcome;
  const auto relabel = [&] {
    partition.control().check();
    outcome.evaluations += bounds->relabel(partition.drifts());
    return partition.follow_labels();
  };
  const auto cost = [&] { return partition.cost(); };
  relabel();
  double negligible = 0;
  while (outcome.n_iter < schedule.max_iter && !outcome.converged) {
    schedule.report(++outcome.n_iter, cost);
    for (Int row : refill_empty(partition)) bounds->forget(row);
    const double shift = partition.move_centers();
    if (outcome.n_iter == 1 && schedule.tol > 0) negligible = schedule.tol * partition.variance();
    outcome.converged = shift <= negligible;
    const bool last = outcome.converged || outcome.n_iter == schedule.max_iter;
    if (shift == 0 && outcome.n_iter > 1 && partition.all_occupied()) break;
    if (last && !schedule.last_labels) break;
    const Int moved = relabel();
    // A cluster that has just lost its rows is worth another iteration.
    if (moved > 0 && shift > 0 && !partition.all_occupied()) outcome.converged = false;
    if (moved == 0 && !last && partition.all_occupied()) {
      schedule.report(++outcome.n_iter, cost);
      outcome.converged = true;
    }
  }
  return outcome;
}

}  // namespace qikpp::detail
