// A pass of Hartigan's rule, in which each row meets a bounded number of centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "qikpp/detail/moving/proposer.hpp"

namespace qikpp::detail {

// A row moves when that lowers the cost once both means have followed it. That escapes partitions
// where Lloyd's iterations stop, and gets further in each pass.
//
// Rows that list the same center form a group, and meet the same candidates. Groups go in waves:
// all threads propose moves, the moves are made in order, and all threads let the means follow.
// Nothing depends on which thread takes a group.
class Hartigan {
 public:
  // The means must not be replaced while it lives.
  Hartigan(Clusters& clusters, Random& random)
      : clusters_(clusters),
        rows_(clusters.rows()),
        random_(random),
        by_lists_(lists_pay(rows_, clusters.size())),
        search_(clusters.search(by_lists_)),
        rule_{rows_.metric()},
        proposer_(clusters, *search_, rule_),
        drifts_(clusters.size()),
        ballots_(clusters.control()) {}

  Int passes() const { return passes_; }

  // Groups the rows by the center at `place` on their lists. MoveRule explains `heat`. Returns the
  // number of rows that moved.
  Int pass(int place, double heat) {
    // Slack was measured under the last heat, and says nothing of a higher one.
    const Grouping due = due_rows(by_lists_ ? place : 0, heat > rule_.heat);
    rule_.heat = heat;
    follow_links(due.total() - due.size(by_own_lists()));
    const Int wave_rows = std::max(kLeastWave, ceil_div(due.total(), waves()));
    std::vector<Grouping::Part> parts =
        due.parts(std::min(wave_rows / kLeastParts, search_->batch_size(rows_)));
    for (std::size_t i = 1; i < parts.size(); ++i) std::swap(parts[i], parts[random_.below(i + 1)]);
    Int moved = 0;
    for (std::size_t first = 0, last = 0; first < parts.size(); first = last) {
      Int size = 0;
      while (last < parts.size() && size < wave_rows) size += parts[last++].size;
      moved += wave(&parts[first], last - first, size);
    }
    clusters_.count_evaluations(search_->take_evaluations());
    ++passes_;
    return moved;
  }

 private:
  // More waves keep the means fresher, and fewer keep the threads busier.
  static constexpr Int kWaves = 16, kLeastWave = 256, kLeastParts = 8;
  // A wave with no more moves than this checks each against the means as those before have left
  // them. So the last moves of a descent surely lower the cost, and it ends.
  static constexpr Int kFewMoves = 24;

  // What one mean must do to follow one row.
  struct Step {
    Label cluster;
    Int row;
    double weight, total;  // The row's, negative if it leaves, and the cluster's after that.
  };
  // Of the lengths of a mean's steps since the last pass began.
  struct Drift {
    double sum = 0, squares = 0;
  };

  // The group of the rows that only meet the centers on their lists again.
  Label by_own_lists() const { return static_cast<Label>(clusters_.size()); }

  // Without lists, a wave begins by packing all the centers again, which must stay a small share.
  Int waves() const {
    constexpr double kShare = 0.25;
    const double pass_ns = rows_.size() * search_->row_ns(rows_, clusters_.size());
    const double affordable =
        kShare * pass_ns / (nanos::kPackEntry * rows_.cols() * clusters_.size());
    return by_lists_ ? kWaves : static_cast<Int>(std::clamp<double>(affordable, 1, kWaves));
  }

  // Links change slowly, so they are found again only once as many rows as there are have searched.
  void follow_links(Int searching) {
    if (!by_lists_ || searching == 0 || (links_ && (searched_ += searching) < rows_.size())) return;
    links_.emplace(clusters_, clusters_.members());
    searched_ = 0;
  }

  // By how much a mean's steps are likely to have changed a row's distance. Among many columns
  // steps are at right angles, to each other and to the row, so that is far less than their length.
  float likely_drift(const Drift& drift) const {
    constexpr double kDeviations = 1.5;
    const double columns = std::max(1.0, rows_.entries_per_row());
    const double squared = (drift.squares + drift.sum * drift.sum / columns) / columns;
    return static_cast<float>(
        std::min(Slack::kMost, kDeviations * std::sqrt(squared) * clusters_.frame().scale()));
  }

  Grouping due_rows(int place, bool hotter) {
    std::vector<float> with_none(1 + clusters_.size());
    float* drifts = &with_none[1];  // An empty place on a list finds the zero before them.
    for (Label c = 0; c < clusters_.size(); ++c)
      drifts[c] = likely_drift(std::exchange(drifts_[c], {}));
    std::vector<Label> groups(rows_.size());
    clusters_.each_row([&](Int row) {
      const Shortlist& list = clusters_.list(row);
      float others = 0;
      for (int r = 1; r < Shortlist::kLength; ++r)
        others = std::max(others, drifts[list.centers[r]]);
      const float drift = drifts[list.own()] + others;
      Slack& slack = clusters_.slack(row);
      slack.move -= drift;
      slack.list -=
          drift / 2 +
          slack.wear;  // An unlisted center must pass the nearest, wherever that has gone.
      if (slack.list > 0) {
        groups[row] = slack.move > 0 && !hotter ? Shortlist::kNone : by_own_lists();
      } else {
        groups[row] = list.at_or_own(place);
      }
    });
    return {groups, by_own_lists() + 1};
  }

  std::vector<Move> propose(const Grouping::Part& part, Random random, int thread) {
    if (part.group == by_own_lists()) return proposer_.by_own_lists(part);
    if (!by_lists_) return proposer_.by_search(part, nullptr, thread);
    Ballot& ballot = ballots_.get(thread, clusters_.size());
    links_->choose(ballot, clusters_, part, random);
    return proposer_.by_search(part, &ballot, thread);
  }

  Int wave(const Grouping::Part* parts, Int n, Int rows) {
    clusters_.control().check();
    const bool searches = std::any_of(
        parts, parts + n, [&](const Grouping::Part& part) { return part.group != by_own_lists(); });
    if (searches) search_->update();
    const Int met = !searches   ? Shortlist::kLength
                    : by_lists_ ? candidates_for(rows_)
                                : clusters_.size();
    const std::uint64_t seed = random_();
    std::vector<std::vector<Move>> proposed(n);
    parallel_for(
        n, 1, search_->row_ns(rows_, met) * rows / n, clusters_.control(),
        [&](Int i, Int, int thread) { proposed[i] = propose(parts[i], Random(seed, i), thread); });
    Int count = 0, moved = 0;
    for (const std::vector<Move>& moves : proposed) count += moves.size();
    for (std::vector<Move>& moves : proposed) {
      for (Move& move : moves) {
        if (count <= kFewMoves) {
          follow_steps();
          proposer_.measure(&move, 1);
        }
        moved += make(move);
      }
    }
    follow_steps();
    return moved;
  }

  // Makes the move if it is still worth it. The means follow later.
  bool make(const Move& move) {
    constexpr double kMargin = 1 - 1e-6;  // It keeps rounding from moving a row back and forth.
    Shortlist& list = clusters_.list(move.row);
    const Label from = list.own();
    const double weight = rows_.weight(move.row);
    const double joining = rule_.joining(clusters_.moments(move.to), weight, move.distances[1]);
    if (!(joining < kMargin * rule_.leaving(clusters_.moments(from), weight, move.distances[0])))
      return false;
    list.move_to(move.to, move.distances[1]);
    if (weight == 0) return false;
    for (const auto& [label, added] : {std::pair(from, -weight), std::pair(move.to, weight)}) {
      Moments& cluster = clusters_.moments(label);
      cluster.fresh = false;
      cluster.members += added > 0 ? 1 : -1;
      steps_.push_back({label, move.row, added, cluster.weight += added});
    }
    return true;
  }

  // Each thread takes a range of the means through their steps, in the order of the moves.
  void follow_steps() {
    constexpr double kMostShare = 1 - 1e-9;  // CenterSet::blend cannot go all the way.
    const Int k = clusters_.size(), range = ceil_div(k, thread_count(clusters_.control().threads));
    const double cluster_ns = steps_.size() * (rows_.read_ns() + 2 * pair_ns(rows_)) / k;
    parallel_for(k, range, cluster_ns, clusters_.control(), [&](Int begin, Int end, int) {
      for (const Step& step : steps_) {
        if (step.cluster < begin || step.cluster >= end) continue;
        const double share = std::min(step.weight / step.total, kMostShare);
        const double distance = clusters_.means().blend(step.cluster, rows_, step.row, share);
        clusters_.moments(step.cluster).scatter += step.weight * (1 - share) * distance;
        drifts_[step.cluster].sum += std::abs(share) * std::sqrt(distance);
        drifts_[step.cluster].squares += share * share * distance;
      }
    });
    steps_.clear();
  }

  Clusters& clusters_;
  const Rows& rows_;
  Random& random_;
  const bool by_lists_;
  const std::unique_ptr<Search> search_;
  MoveRule rule_;
  const Proposer proposer_;
  std::optional<Links> links_;
  Int passes_ = 0, searched_ = 0;  // The second counts rows, since the links were found.
  std::vector<Drift> drifts_;
  std::vector<Step> steps_;
  PerThread<Ballot> ballots_;
};

}  // namespace qikpp::detail
