// The parallel half of a pass: renews the shortlists of some rows, and finds the moves worth
// making.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/moving/candidates.hpp"
#include "qikpp/detail/moving/move_rule.hpp"

namespace qikpp::detail {

struct Move {
  Int row;
  Label to;
  double distances[2];  // To its own mean and to the other, as measured.
};

// Its calls change only the lists and the slack of the rows that they are given.
class Proposer {
 public:
  Proposer(Clusters& clusters, Search& search, const MoveRule& rule, bool by_candidates)
      : clusters_(clusters),
        rows_(clusters.rows()),
        search_(search),
        rule_(rule),
        decay_(decay_for(rows_, clusters.size(), by_candidates)) {}

  // The rows meet the candidates, or all centers if that is null. The search proposes, and
  // distances in float confirm.
  std::vector<Move> by_search(const Grouping::Part& part, const Candidates* candidates,
                              int thread) const {
    Question question;
    question.count = Shortlist::kLength;
    question.among = candidates ? &candidates->centers() : nullptr;
    for (Int i = 0; i < part.size; ++i) {
      __builtin_prefetch(&clusters_.shortlist(part.items[i]));
      __builtin_prefetch(&clusters_.slack(part.items[i]));
    }
    const Answer* answers = search_.find(thread, rows_, part.items, part.size, question);
    std::vector<Move> moves;
    for (Int i = 0; i < part.size; ++i) {
      renew_list(part.items[i], answers[i], candidates);
      if (const Label to = best_move(part.items[i]); to != Shortlist::kNone)
        moves.push_back({part.items[i], to, {}});
    }
    measure(moves.data(), moves.size());
    return moves;
  }

  // The rows meet only the centers on their lists, in float.
  std::vector<Move> by_shortlists(const Grouping::Part& part) const {
    constexpr int kLength = Shortlist::kLength;
    std::vector<Label> centers(part.size * kLength);
    std::vector<double> distances(centers.size());
    for (Int i = 0; i < part.size; ++i) {
      const Shortlist& list = clusters_.shortlist(part.items[i]);
      for (int r = 0; r < kLength; ++r) centers[i * kLength + r] = list.at_or_own(r);
    }
    clusters_.means().pairs(rows_, part.items, centers.data(), part.size, kLength,
                            distances.data());
    clusters_.count_evaluations(centers.size());
    std::vector<Move> moves;
    for (Int i = 0; i < part.size; ++i) {
      const Label* listed = &centers[i * kLength];
      const double* measured = &distances[i * kLength];
      Shortlist list;
      list.put(0, listed[0], measured[0]);
      for (int r = 1; r < kLength && listed[r] != listed[0]; ++r)
        list.offer(listed[r], measured[r]);
      clusters_.set_shortlist(part.items[i], list);
      const Label to = best_move(part.items[i]);
      if (to != Shortlist::kNone)
        moves.push_back(
            {part.items[i],
             to,
             {measured[0], measured[std::find(listed, listed + kLength, to) - listed]}});
    }
    return moves;
  }

  // Sets the distances of these moves, and notes them on the rows' lists.
  void measure(Move* moves, Int n) const {
    for (Int first = 0; first < n; first += kTile) {
      const Int count = std::min(kTile, n - first);
      Int numbers[kTile];
      Label centers[2 * kTile];
      double distances[2 * kTile];
      for (Int i = 0; i < count; ++i) {
        numbers[i] = moves[first + i].row;
        centers[2 * i] = clusters_.label(numbers[i]);
        centers[2 * i + 1] = moves[first + i].to;
      }
      clusters_.means().pairs(rows_, numbers, centers, count, 2, distances);
      for (Int i = 0; i < count; ++i) {
        std::copy_n(distances + 2 * i, 2, moves[first + i].distances);
        Shortlist list = clusters_.shortlist(numbers[i]);
        list.distances[0] = distances[2 * i];
        list.remove(centers[2 * i + 1]);
        list.offer(centers[2 * i + 1], distances[2 * i + 1]);
        clusters_.set_shortlist(numbers[i], list);
      }
    }
    clusters_.count_evaluations(2 * n);
  }

 private:
  // Slack::decay, as a share of a row's distance. The more columns there are, and the fewer of the
  // centers are candidates, the likelier it is that a row has missed its nearest. Even if it has
  // met them all, drifts are only guesses.
  static float decay_for(const Rows& rows, Int centers, bool by_candidates) {
    constexpr double kMaxDecay = 0.14, kManyColumns = 256, kMinUnmet = 0.25;
    const double unmet = by_candidates ? 1 - 1.0 * candidates_for(rows) / centers : 0;
    return static_cast<float>(kMaxDecay * std::max(unmet, kMinUnmet) *
                              std::min(1.0, rows.entries_per_row() / kManyColumns));
  }

  float as_slack(double farther, double nearer) const {
    return Slack::of((std::sqrt(farther) - std::sqrt(nearer)) * clusters_.frame().scale());
  }

  // Centers that the row has not met this time keep their old distances.
  void renew_list(Int row, const Answer& answer, const Candidates* met) const {
    const Shortlist old = clusters_.shortlist(row);
    Shortlist list;
    double own = -1, farthest = 0;
    for (const Candidate& found : answer.nearest) {
      farthest = search_.distance(rows_, row, found);
      found.center == old.own() ? void(own = farthest) : list.offer(found.center, farthest);
    }
    if (own < 0)
      own = std::max<double>(old.distances[0], !met || met->has(old.own()) ? farthest : 0);
    list.put(0, old.own(), own);
    for (int r = 1; met && r < Shortlist::kLength && old.centers[r] != Shortlist::kNone; ++r) {
      if (!met->has(old.centers[r])) list.offer(old.centers[r], old.distances[r]);
    }
    clusters_.set_shortlist(row, list);
    const double nearest = std::min<double>(own, list.distances[1]);
    const bool holds_all = clusters_.size() <= Shortlist::kLength;
    clusters_.slack(row) = {0, as_slack(holds_all ? kInfinity : farthest, nearest),
                            decay_ * as_slack(nearest, 0)};
  }

  // Also sets the row's slack until a move.
  Label best_move(Int row) const {
    const Shortlist& list = clusters_.shortlist(row);
    const Moments& own = clusters_.moments(list.own());
    const double weight = rows_.weight(row),
                 leaving = rule_.leaving(own, weight, list.distances[0]);
    double joining = kInfinity;
    Label best = Shortlist::kNone;
    for (int r = 1; r < Shortlist::kLength && list.centers[r] != Shortlist::kNone; ++r) {
      const double cost =
          rule_.joining(own, clusters_.moments(list.centers[r]), weight, list.distances[r]);
      best = cost < joining ? list.centers[r] : best;
      joining = std::min(cost, joining);
    }
    clusters_.slack(row).move = as_slack(joining, leaving);
    return joining < leaving ? best : Shortlist::kNone;
  }

  Clusters& clusters_;
  const Rows& rows_;
  Search& search_;
  const MoveRule& rule_;
  const float decay_;
};

}  // namespace qikpp::detail
