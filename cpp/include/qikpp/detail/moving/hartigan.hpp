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
// Rows that list the same center form a group, and meet the same candidates. Groups go in batches:
// all threads propose moves, the moves are made in order, and all threads let the means follow.
// Nothing depends on which thread takes a group.
class Hartigan {
 public:
  // Unless `by_candidates`, rows meet all centers. The means must not be replaced while it lives.
  Hartigan(Clusters& clusters, Random& random, bool by_candidates)
      : clusters_(clusters),
        rows_(clusters.rows()),
        random_(random),
        by_candidates_(by_candidates),
        search_(clusters.search(by_candidates_)),
        rule_{rows_.metric(), clusters.size_penalty()},
        proposer_(clusters, *search_, rule_, by_candidates),
        drifts_(clusters.size()),
        candidates_(clusters.control()) {}

  Int passes() const { return passes_; }

  // Groups the rows by the center at `place` on their lists. Returns the number of rows that
  // moved.
  Int pass(int place, const Annealing& annealing) {
    // Slack was measured at the last temperature, and says nothing of a higher one.
    const Grouping due =
        due_rows(by_candidates_ ? place : 0, annealing.is_hotter_than(rule_.annealing));
    rule_.annealing = annealing;
    update_graph(due.total() - due.size(by_shortlists()));
    const Int batch_rows = std::max(kMinBatchRows, ceil_div(due.total(), batches()));
    std::vector<Grouping::Part> parts =
        due.parts(std::min(batch_rows / kMinParts, search_->batch_size(rows_)));
    for (std::size_t i = 1; i < parts.size(); ++i) std::swap(parts[i], parts[random_.below(i + 1)]);
    Int moved = 0;
    for (std::size_t first = 0, last = 0; first < parts.size(); first = last) {
      Int size = 0;
      while (last < parts.size() && size < batch_rows) size += parts[last++].size;
      moved += run_batch(&parts[first], last - first, size);
    }
    clusters_.count_evaluations(search_->take_evaluations());
    ++passes_;
    return moved;
  }

 private:
  // More batches keep the means fresher, and fewer keep the threads busier.
  static constexpr Int kBatches = 16;
  static constexpr Int kMinParts = 8;  // Of a batch, for the threads to share.
  // A batch with no more moves than this checks each against the means as those before have left
  // them. So the last moves of a descent surely lower the cost, and it ends.
  static constexpr Int kFewMoves = 24;

  // Of the lengths of a mean's steps since the last pass began.
  struct Drift {
    double sum = 0, squares = 0;
    double weight = 0;  // Of the cluster, when that pass began.
  };

  // The group of the rows that only meet the centers on their lists again.
  Label by_shortlists() const { return static_cast<Label>(clusters_.size()); }

  // Without candidates, a batch begins by packing all the centers again, which must stay a small
  // share.
  Int batches() const {
    constexpr double kShare = 0.25;
    const double pass_ns = rows_.size() * search_->row_ns(rows_, clusters_.size());
    const double affordable =
        kShare * pass_ns / (nanos::kPackEntry * rows_.cols() * clusters_.size());
    return by_candidates_ ? kBatches
                          : static_cast<Int>(std::clamp<double>(affordable, 1, kBatches));
  }

  // The graph changes slowly, so it is built again only after a whole pass's worth of searches.
  void update_graph(Int searching) {
    if (!by_candidates_ || searching == 0 || (graph_ && (searched_ += searching) < rows_.size()))
      return;
    graph_.emplace(clusters_);
    searched_ = 0;
  }

  // By how much a mean's steps are likely to have changed a row's distance. Among many columns
  // steps are at right angles, to each other and to the row, so that is far less than their length.
  float likely_drift(const Drift& drift) const {
    constexpr double kDeviations = 1.5;
    const double columns = std::max(1.0, rows_.entries_per_row());
    const double squared = (drift.squares + drift.sum * drift.sum / columns) / columns;
    return Slack::of(kDeviations * std::sqrt(squared) * clusters_.frame().scale());
  }

  // The drift that would change a typical row's squared distance as much as the price has changed.
  float drift_of_price(Label c) const {
    const Moments& cluster = clusters_.moments(c);
    if (rule_.size_penalty.is_zero() || passes_ == 0) return 0;
    const double change = rule_.size_penalty.price_of_move(0, drifts_[c].weight, cluster.weight);
    const double radius = std::sqrt(cluster.scatter / cluster.weight);
    return Slack::of(std::abs(change) / (2 * radius) * clusters_.frame().scale());
  }

  Grouping due_rows(int place, bool hotter) {
    std::vector<float> with_none(1 + clusters_.size());
    float* drifts = &with_none[1];  // An empty place on a list finds the zero before them.
    for (Label c = 0; c < clusters_.size(); ++c) {
      drifts[c] = likely_drift(drifts_[c]) + drift_of_price(c);
      drifts_[c] = {0, 0, clusters_.moments(c).weight};
    }
    std::vector<Label> groups(rows_.size());
    clusters_.each_row([&](Int row) {
      const Shortlist& list = clusters_.shortlist(row);
      float others = 0;
      for (int r = 1; r < Shortlist::kLength; ++r)
        others = std::max(others, drifts[list.centers[r]]);
      const float drift = drifts[list.own()] + others;
      Slack& slack = clusters_.slack(row);
      slack.move -= drift;
      // An unlisted center must pass the nearest, wherever that has gone.
      slack.list -= drift / 2 + slack.decay;
      if (slack.list > 0) {
        groups[row] = slack.move > 0 && !hotter ? Shortlist::kNone : by_shortlists();
      } else {
        groups[row] = list.at_or_own(place);
      }
    });
    return {groups, by_shortlists() + 1};
  }

  std::vector<Move> propose(const Grouping::Part& part, Random random, int thread) {
    if (part.group == by_shortlists()) return proposer_.by_shortlists(part);
    if (!by_candidates_) return proposer_.by_search(part, nullptr, thread);
    Candidates& candidates = candidates_.get(thread, clusters_.size());
    graph_->choose(candidates, clusters_, part, random);
    return proposer_.by_search(part, &candidates, thread);
  }

  Int run_batch(const Grouping::Part* parts, Int n, Int rows) {
    clusters_.control().check();
    const bool searches = std::any_of(parts, parts + n, [&](const Grouping::Part& part) {
      return part.group != by_shortlists();
    });
    if (searches) search_->update();
    const Int met = !searches        ? Shortlist::kLength
                    : by_candidates_ ? candidates_for(rows_)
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
          follow_moves();
          proposer_.measure(&move, 1);
        }
        moved += make(move);
      }
    }
    follow_moves();
    return moved;
  }

  // Makes the move if it is still worth it. The means follow later.
  bool make(const Move& move) {
    constexpr double kMargin = 1 - 1e-6;  // It keeps rounding from moving a row back and forth.
    const Moments& from = clusters_.moments(clusters_.label(move.row));
    const double weight = rows_.weight(move.row);
    const double joining =
        rule_.joining(from, clusters_.moments(move.to), weight, move.distances[1]);
    if (!(joining < kMargin * rule_.leaving(from, weight, move.distances[0]))) return false;
    clusters_.move_row(move.row, move.to, move.distances[1]);
    return weight > 0;
  }

  void follow_moves() {
    clusters_.follow_moves([this](Label cluster, double share, double distance) {
      drifts_[cluster].sum += std::abs(share) * std::sqrt(distance);
      drifts_[cluster].squares += share * share * distance;
    });
  }

  Clusters& clusters_;
  const Rows& rows_;
  Random& random_;
  const bool by_candidates_;
  const std::unique_ptr<Search> search_;
  MoveRule rule_;
  const Proposer proposer_;
  std::optional<NeighbourGraph> graph_;
  Int passes_ = 0, searched_ = 0;  // The second counts rows, since the graph was built.
  std::vector<Drift> drifts_;
  PerThread<Candidates> candidates_;
};

}  // namespace qikpp::detail
