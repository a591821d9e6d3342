// The unit of work of both efforts: relocations and passes, kept only if the cost has fallen.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/moving/hartigan.hpp"
#include "qikpp/detail/moving/relocation.hpp"
#include "qikpp/detail/moving/sweeps.hpp"

namespace qikpp::detail {

struct Round {
  Int passes;
  // In the first pass a row weighs this share of an average cluster more than it does. That falls
  // to nothing in the last.
  double heat;
  Int forced = 0;            // Centers to move first, even at a loss.
  Sweeps* sweeps = nullptr;  // If there are any, they take the place of passes where that pays.
};

// Moves the centers that gain. It goes on while that lowers the cost much, as it does while whole
// clusters lack a center. Returns how many have moved.
inline Int relocate(Clusters& clusters, Random& random) {
  // Passes win back part of a center's loss, so a gain of this share of it is enough.
  constexpr double kEnough = 0.7;
  constexpr double kMuch = 0.05, kMostMoved = 0.1;
  const auto most = static_cast<Int>(std::ceil(kMostMoved * clusters.size()));
  Int moved = 0;
  for (double before = kInfinity; clusters.scatter() < (1 - kMuch) * before;) {
    before = clusters.scatter();
    moved += Relocation::run(clusters, most, kEnough, random);
  }
  return moved;
}

// While distinct rows remain. Returns how many clusters it has filled.
inline Int fill_empty(Clusters& clusters, Random& random) {
  const Int before = clusters.occupied();
  while (clusters.occupied() < clusters.size() && Relocation::run(clusters, 0, 1, random) > 0) {
  }
  return clusters.occupied() - before;
}

// Every second pass follows a relocation, and groups the rows by their own centers. The passes
// between group them by their second, third or fourth, so that they meet other candidates.
inline void make_passes(Clusters& clusters, const Round& round, Random& random) {
  Hartigan hartigan(clusters, random);
  const double rows_each = 1.0 * clusters.rows().positive() / clusters.size();
  for (Int pass = 0, idle = 0; pass < round.passes && idle < 2; ++pass) {
    const double left = 1 - pass / std::max(1.0, round.passes - 1.0);
    Int changes = pass % 2 == 0 && pass > 0 && left > 0 ? relocate(clusters, random) : 0;
    changes += hartigan.pass(Shortlist::place_in_pass(pass), 1 + left * round.heat * rows_each);
    idle = changes == 0 ? idle + 1 : 0;
  }
}

// The same by sweeps. Each does the work of two passes, at twice their heat. A relocation takes
// longer than a sweep, so after one that moves no center the next waits twice as long.
inline void make_sweeps(Clusters& clusters, const Round& round, Int moved, Random& random) {
  constexpr Int kPassesEach = 2, kLeastWait = 2;
  constexpr Int kLeastSweeps = 2;  // A hot one, and a cold one.
  const Int count = std::max(kLeastSweeps, ceil_div(round.passes, kPassesEach));
  const double heat = kPassesEach * round.heat * clusters.rows().positive() / clusters.size();
  Sweeps& sweeps = *round.sweeps;
  sweeps.take_means();
  Int wait = moved > 0 ? kLeastWait : 2 * kLeastWait;
  for (Int sweep = 0, due = wait; sweep < count; ++sweep) {
    const double left = 1 - sweep / (count - 1.0);
    if (sweep == due && left > 0) {
      sweeps.set_lists();
      clusters.recenter();
      wait = relocate(clusters, random) > 0 ? kLeastWait : 2 * wait;
      due += wait;
      sweeps.take_means();
    }
    sweeps.sweep(1 + left * heat);
  }
  sweeps.set_lists();
  clusters.recenter();
  fill_empty(clusters, random);  // Unlike a pass, a sweep can take a cluster's last row.
}

// The means must be exact, and are so again afterwards. Returns the share of the cost that is gone.
inline double run_round(Clusters& clusters, const Round& round, Random& random) {
  constexpr double kHopeless = 0.1;  // A forced move must gain this share of its loss at once.
  const double cost = clusters.cost();
  if (cost == 0) return 0;
  const std::vector<Label> labels = clusters.labels();
  const Int moved = round.forced > 0 ? Relocation::run(clusters, round.forced, kHopeless, random)
                                     : relocate(clusters, random);
  if (round.passes > 0 && round.sweeps && round.sweeps->pay()) {
    make_sweeps(clusters, round, moved, random);
  } else if (round.passes > 0) {
    make_passes(clusters, round, random);
  }
  clusters.recenter();
  // Centers that have only changed places gain no more than rounding, and get their numbers back.
  if (clusters.cost() < (1 - kDoubleRounding) * cost) return 1 - clusters.cost() / cost;
  clusters.restore(labels);
  return 0;
}

}  // namespace qikpp::detail
