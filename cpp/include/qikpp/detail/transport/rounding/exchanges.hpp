// Whole rows in clusters, and the exchanges of rows that two clusters can make.
#pragma once

#include <algorithm>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/transport.hpp"

namespace qikpp::detail {

// One row that could go to another cluster. The default stands for no row.
struct RowMove {
  static constexpr Int kNoRow = -1;

  Int row = kNoRow;
  Arc to{};
  double size = 0;
  double added_cost = 0;
  double reduced_cost = 0;  // For each unit, with the prices. It grows away from the border.
};

// The rows that one cluster could give to a partner, and those that it could take from it. Each
// list begins with the move of no row, so any pair of moves is a shift or a swap.
struct Border {
  Label partner;
  std::vector<RowMove> given, taken;
};

// Which rows a border offers.
enum class Reach {
  neighbours,    // Those with an arc in the network, which lie near the border.
  all_clusters,  // Any row, for any cluster.
};

class WholeRows {
 public:
  // `arcs` has one for each row. It is changed in place.
  WholeRows(Transport& transport, std::vector<Arc>& arcs)
      : transport_(transport),
        limits_(transport.limits()),
        supplies_(transport.supplies()),
        prices_(transport.dual().prices()),
        arcs_(arcs),
        sizes_(limits_.clusters()),
        peak_sizes_(limits_.clusters()),
        rows_with_arc_(limits_.clusters()) {
    for (Int row : transport.present()) {
      // A row without a size cannot help to meet a limit.
      if (limits_.size_of(row) == 0) continue;
      const Int leader = supplies_.leader_of(row);
      sizes_[arcs[row].center] += limits_.size_of(row);
      transport.network().add_arc(leader, arcs[row]);
    }
    for (Int row : transport.present()) {
      if (limits_.size_of(row) == 0) continue;
      transport.network().each_arc(supplies_.leader_of(row), [&](const Arc& arc) {
        rows_with_arc_[arc.center].push_back(row);
      });
    }
  }

  const Limits& limits() const { return limits_; }
  double size(Label cluster) const { return sizes_[cluster]; }
  // By how much a cluster would miss its limits after its size had changed by this much.
  double violation(Label cluster, double change = 0) const {
    return limits_.violation(cluster, sizes_[cluster] + change);
  }
  double total_violation() const { return limits_.violation(sizes_); }
  // The number of moves that borders() has looked at.
  Int work() const { return work_; }

  // Returns the arc that the row had.
  Arc move(Int row, const Arc& to) {
    const Int leader = supplies_.leader_of(row);
    if (transport_.network().add_arc(leader, to)) {
      for (Int copy = leader; copy != Supplies::kNone; copy = supplies_.next(copy)) {
        if (limits_.size_of(copy) > 0) rows_with_arc_[to.center].push_back(copy);
      }
    }
    const Arc from = std::exchange(arcs_[row], to);
    sizes_[to.center] += limits_.size_of(row);
    subtract(from.center, limits_.size_of(row));
    return from;
  }

  std::vector<Border> borders(Label cluster, Reach reach) {
    transport_.control().check();
    std::vector<Border> found;
    std::vector<int> places(limits_.clusters(), -1);
    const auto border_with = [&](Label partner) -> Border& {
      if (places[partner] < 0) {
        places[partner] = static_cast<int>(found.size());
        found.push_back({partner, {RowMove{}}, {RowMove{}}});
      }
      return found[places[partner]];
    };
    const bool near = reach == Reach::neighbours;
    const Network& network = transport_.network();
    for (Int row : near ? rows_with_arc_[cluster] : transport_.present()) {
      if (limits_.size_of(row) == 0) continue;
      const Int leader = supplies_.leader_of(row);
      const auto offer = [&](const Arc& arc) {
        if (arc.center != cluster) border_with(arc.center).given.push_back(move_of(row, arc));
      };
      if (arcs_[row].center != cluster) {
        const Arc arc = near ? network.arc_to(leader, cluster) : transport_.arc_to(leader, cluster);
        border_with(arcs_[row].center).taken.push_back(move_of(row, arc));
      } else if (near) {
        network.each_arc(leader, offer);
      } else {
        for (const Arc& arc : transport_.search().measure_all(leader)) offer(arc);
      }
    }
    for (Border& border : found) {
      keep_nearest(border.given, reach);
      keep_nearest(border.taken, reach);
      work_ += static_cast<Int>(border.given.size() * border.taken.size());
    }
    return found;
  }

 private:
  // Enough rows that some pair of them has nearly any small difference in size.
  static constexpr Int kBorderRows = 24;

  // If a cluster has shrunk a great deal, rounding errors may be all that is left of its size. Then
  // it is summed again.
  void subtract(Label cluster, double size) {
    constexpr double kLeastShareLeft = 1e-3;
    peak_sizes_[cluster] = std::max(peak_sizes_[cluster], sizes_[cluster]);
    sizes_[cluster] -= size;
    if (sizes_[cluster] >= kLeastShareLeft * peak_sizes_[cluster]) return;
    sizes_[cluster] = peak_sizes_[cluster] = 0;
    for (Int row : rows_with_arc_[cluster]) {
      if (arcs_[row].center == cluster) sizes_[cluster] += limits_.size_of(row);
    }
  }

  RowMove move_of(Int row, const Arc& to) {
    ++work_;
    const Arc& from = arcs_[row];
    return {row, to, limits_.size_of(row), supplies_.cost(row, to) - supplies_.cost(row, from),
            to.priced(prices_) - from.priced(prices_)};
  }

  // Keeps the move of no row, and those of the rows that are nearest to the border.
  static void keep_nearest(std::vector<RowMove>& moves, Reach reach) {
    if (static_cast<Int>(moves.size()) <= 1 + kBorderRows) return;
    const auto is_nearer = [](const RowMove& a, const RowMove& b) {
      return std::tie(a.reduced_cost, a.row) < std::tie(b.reduced_cost, b.row);
    };
    if (reach == Reach::all_clusters) {
      // What is missing may be a rare size, so each size is offered once.
      std::sort(moves.begin() + 1, moves.end(), [&](const RowMove& a, const RowMove& b) {
        return a.size != b.size ? a.size > b.size : is_nearer(a, b);
      });
      const auto same_size = [](const RowMove& a, const RowMove& b) { return a.size == b.size; };
      moves.erase(std::unique(moves.begin(), moves.end(), same_size), moves.end());
    }
    // The largest row is then first, and is kept, in case all the nearest are too small to matter.
    const auto first = moves.begin() + (reach == Reach::all_clusters ? 2 : 1);
    const auto last = moves.begin() + std::min<Int>(moves.size(), 1 + kBorderRows);
    std::partial_sort(first, last, moves.end(), is_nearer);
    moves.erase(last, moves.end());
  }

  Transport& transport_;
  const Limits& limits_;
  const Supplies& supplies_;
  const Prices prices_;
  std::vector<Arc>& arcs_;
  std::vector<double> sizes_, peak_sizes_;
  // For each cluster, the rows that have an arc to it. Its own rows are among them.
  std::vector<std::vector<Int>> rows_with_arc_;
  Int work_ = 0;
};

}  // namespace qikpp::detail
