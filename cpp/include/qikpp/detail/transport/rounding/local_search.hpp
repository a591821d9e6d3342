// Shifts and swaps whole rows, first to meet the size limits and then to lower the cost.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/detail/transport/rounding/exchanges.hpp"

namespace qikpp::detail {

class LocalSearch {
 public:
  // `arcs` has one for each row. It is changed in place.
  LocalSearch(Transport& transport, std::vector<Arc>& arcs)
      : rows_(transport, arcs),
        clusters_(static_cast<Label>(transport.limits().clusters())),
        patience_(kLeastPatience + kPatiencePerRow * static_cast<Int>(transport.present().size())) {
  }

  // Lowers the total violation of the limits, and returns what is left of it.
  //
  // Each cluster's violation has a penalty. A cluster that no exchange can help gets a higher one,
  // until it pays to pass the violation on to a neighbour, which may have better luck. This is the
  // breakout method (Morris, 1993). As a last resort, under Reach::all_clusters, such a cluster
  // also gives or takes a random row.
  //
  // With Reach::all_clusters, nothing is left if split rows could meet limits that are narrower by
  // the largest row. For then, while one cluster is too large, another has room for any row; and
  // while one is too small, another can spare any row.
  double repair(Reach reach) {
    // Any fall of the violation renews the patience at first. Once a cluster has been stuck, only a
    // fall to this share does.
    constexpr double kProgressWhenStuck = 0.7;
    std::vector<double> penalties(clusters_, 1);
    double least = rows_.total_violation(), at_last_progress = least, progress = 1;
    Int give_up_at = rows_.work() + patience_;
    history_.clear();
    for (Label c = 0; least > 0 && rows_.work() <= give_up_at; c = (c + 1) % clusters_) {
      if (rows_.violation(c) == 0) continue;
      if (!reduce_violation(c, reach, penalties)) {
        progress = kProgressWhenStuck;
        penalties[c] += 1;
        if (reach == Reach::all_clusters) move_at_random(c);
      }
      if (const double violation = rows_.total_violation(); violation < least) {
        least = violation;
        history_.clear();
      }
      give_up_at -= kWorkOfAStep;
      if (least < progress * at_last_progress) {
        at_last_progress = least;
        give_up_at = rows_.work() + patience_;
      }
    }
    // Back to the best labels that were seen.
    for (; !history_.empty(); history_.pop_back())
      rows_.move(history_.back().first, history_.back().second);
    return rows_.total_violation();
  }

  // Makes the exchanges between neighbours that lower the cost and add to no violation.
  void lower_cost() {
    constexpr int kMostPasses = 8;
    constexpr double kLeastGainShare = 0.05;  // Of what all passes have gained.
    double total_gain = 0;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      double gain = 0;
      for (Label c = 0; c < clusters_; ++c) gain += lower_cost_of(c);
      total_gain += gain;
      if (gain <= kLeastGainShare * total_gain) return;
    }
  }

 private:
  // The search gives up after looking at so many moves without progress. That takes milliseconds on
  // a small problem, and about as long as a fit on a large one.
  static constexpr Int kLeastPatience = 2'000'000, kPatiencePerRow = 100;
  static constexpr Int kWorkOfAStep = 100;  // In moves, even if it finds none.

  // Makes the exchange of lowest score(partner, given, taken), again and again, until all scores
  // are infinite. Returns the number of exchanges, and what they added to the cost.
  template <class Score>
  std::pair<Int, double> exchange(Label cluster, Reach reach, Score&& score) {
    std::vector<Border> borders = rows_.borders(cluster, reach);
    double added_cost = 0;
    for (Int count = 0;; ++count) {
      double lowest = kInfinity;
      std::pair<RowMove, RowMove> best;
      for (const Border& border : borders) {
        for (const RowMove& given : border.given) {
          for (const RowMove& taken : border.taken) {
            const double value = score(border.partner, given, taken);
            if (!(value < lowest)) continue;
            lowest = value;
            best = {given, taken};
          }
        }
      }
      if (lowest == kInfinity) return {count, added_cost};
      for (const RowMove& move : {best.first, best.second}) {
        if (move.row == RowMove::kNoRow) continue;
        history_.emplace_back(move.row, rows_.move(move.row, move.to));
        added_cost += move.added_cost;
        for (Border& border : borders) {
          forget(border.given, move.row);
          forget(border.taken, move.row);
        }
      }
    }
  }

  static void forget(std::vector<RowMove>& moves, Int row) {
    const auto is_of_row = [&](const RowMove& move) { return move.row == row; };
    moves.erase(std::remove_if(moves.begin(), moves.end(), is_of_row), moves.end());
  }

  // Prefers the exchanges that cost least for the penalty that they remove. False if none helps.
  bool reduce_violation(Label c, Reach reach, const std::vector<double>& penalties) {
    constexpr double kRounding = 1e-15;
    const auto score = [&](Label partner, const RowMove& given, const RowMove& taken) {
      const double change = taken.size - given.size;
      const double own_gain = rows_.violation(c) - rows_.violation(c, change);
      if (own_gain <= 0 || given.row == tabu_row_ || taken.row == tabu_row_) return kInfinity;
      const double partner_gain = rows_.violation(partner) - rows_.violation(partner, -change);
      const double gain = penalties[c] * own_gain + penalties[partner] * partner_gain;
      const double noise =
          kRounding * (penalties[c] + penalties[partner]) * (rows_.size(c) + rows_.size(partner));
      if (gain <= noise) return kInfinity;
      return given.reduced_cost * (given.size / gain) + taken.reduced_cost * (taken.size / gain);
    };
    return exchange(c, reach, score).first > 0;
  }

  // The row may not move again until the next one has, or it would at once be sent back.
  void move_at_random(Label c) {
    std::vector<RowMove> moves;
    for (const Border& border : rows_.borders(c, Reach::all_clusters)) {
      moves.insert(moves.end(), border.given.begin() + 1, border.given.end());
      moves.insert(moves.end(), border.taken.begin() + 1, border.taken.end());
    }
    if (moves.empty()) return;
    const RowMove& move = moves[random_.below(moves.size())];
    history_.emplace_back(move.row, rows_.move(move.row, move.to));
    tabu_row_ = move.row;
  }

  // Returns the gain.
  double lower_cost_of(Label c) {
    const auto score = [&](Label partner, const RowMove& given, const RowMove& taken) {
      const double added = given.added_cost + taken.added_cost, change = taken.size - given.size;
      const bool is_allowed = added < 0 && rows_.violation(c, change) <= rows_.violation(c) &&
                              rows_.violation(partner, -change) <= rows_.violation(partner);
      return is_allowed ? added : kInfinity;
    };
    return -exchange(c, Reach::neighbours, score).second;
  }

  WholeRows rows_;
  const Label clusters_;
  const Int patience_;
  std::optional<Int> tabu_row_;
  Random random_{0};
  std::vector<std::pair<Int, Arc>> history_;  // Rows that have moved, with their earlier arcs.
};

}  // namespace qikpp::detail
