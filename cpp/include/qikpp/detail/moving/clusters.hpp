// The state of the quick and the thorough effort: means, and a shortlist for each row.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "qikpp/detail/centers/returned.hpp"
#include "qikpp/detail/moving/averager.hpp"
#include "qikpp/detail/moving/shortlist.hpp"
#include "qikpp/detail/moving/size_penalty.hpp"
#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// Rows and centers move only through the operations of this class, which keep track of how well
// each mean fits its rows:
//
// - set_shortlist(), reassign() and split() change labels alone, and leave means stale.
// - move_row(), absorb_row() and follow_moves() update means by steps, which add rounding error.
// - update_means() computes every such mean afresh. The means are then called exact.
//
// Under the cosine metric too, the means are plain ones. They are scaled only to be returned.
class Clusters {
 public:
  Clusters(const Frame& frame, const Rows& rows, const Control& control, bool balanced = false)
      : frame_(frame),
        rows_(rows),
        control_(control),
        balanced_(balanced),
        bytes_(frame, rows),
        lists_(rows.size()),
        slack_(rows.size()),
        averagers_(control) {}

  const Frame& frame() const { return frame_; }
  const Rows& rows() const { return rows_; }
  const Control& control() const { return control_; }
  Averager& averager(int thread) { return averagers_.get(thread, rows_); }
  void count_evaluations(Int count) { evaluations_ += count; }
  Int evaluations() const { return evaluations_; }

  // Calls body(row) for every row, on all threads.
  template <class Body>
  void each_row(Body&& body) const {
    constexpr Int kPiece = 4096;
    parallel_for(rows_.size(), kPiece, nanos::kRowOfPass, control_, [&](Int begin, Int end, int) {
      for (Int row = begin; row < end; ++row) body(row);
    });
  }

  // --- Reading the state ---

  Int size() const { return means_->size(); }
  const MovableCenters& means() const { return *means_; }
  const Moments& moments(Label cluster) const { return moments_[cluster]; }
  const Shortlist& shortlist(Int row) const { return lists_[row]; }
  Label label(Int row) const { return lists_[row].own(); }
  std::vector<Label> labels() const {
    std::vector<Label> found(rows_.size());
    each_row([&](Int row) { found[row] = label(row); });
    return found;
  }
  Grouping members() const { return {labels(), size()}; }
  // Clusters with a fixed center count even if they have no row.
  Int occupied() const {
    return std::count_if(moments_.begin(), moments_.end(),
                         [](const Moments& cluster) { return cluster.has_center(); });
  }
  // The sum of weight times squared distance to the means. follow_moves() keeps it up to date.
  double scatter() const {
    double total = 0;
    for (const Moments& cluster : moments_) total += cluster.scatter;
    return total;
  }
  // The same sum for the centers as they are returned. The means must be exact.
  double cost() const { return std::accumulate(costs_.begin(), costs_.end(), 0.0); }

  // Whether the clusters are to be about even. The fit then lowers their cost plus their penalty.
  bool balanced() const { return balanced_; }
  const SizePenalty& size_penalty() const { return size_penalty_; }
  double penalty() const {
    double total = 0;
    for (const Moments& cluster : moments_) total += size_penalty_.of(cluster.weight);
    return total;
  }
  // Makes the penalty proportional to the present cost.
  void rescale_penalty() {
    if (balanced_) size_penalty_ = {cost(), rows_.total_weight(), size()};
  }

  // The centers as the caller gets them, row-major. An empty cluster repeats an occupied one.
  std::vector<double> centers() const {
    std::vector<double> centers;
    centers.reserve(size() * rows_.cols());
    Label repeated = 0;
    while (moments_[repeated].members == 0) ++repeated;
    for (Label c = 0; c < size(); ++c) {
      const std::vector<double> center = returned(moments_[c].has_center() ? c : repeated);
      centers.insert(centers.end(), center.begin(), center.end());
    }
    return centers;
  }
  // The same, when nothing else is to follow. The shortlists are freed first, to make room.
  std::vector<double> take_centers() {
    lists_ = std::vector<Shortlist>();
    bytes_.clear();
    return centers();
  }

  // --- Changing labels. Different threads may change different rows at once. ---

  void set_shortlist(Int row, const Shortlist& list) {
    note_change(label(row), list.own());
    lists_[row] = list;
  }
  // Gives a row to another cluster. `distance` is the best estimate of its squared distance there.
  void reassign(Int row, Label cluster, double distance) {
    note_change(label(row), cluster);
    lists_[row].move_to(cluster, distance);
  }
  // Gives some rows of one cluster to another, whose center is to move among them.
  void split(const std::vector<Int>& leaving, Label cluster) {
    for (Int row : leaving) reassign(row, cluster, lists_[row].distances[0]);
  }
  // Gives every row its label, and makes the means exact.
  void set_labels(const std::vector<Label>& labels) {
    for (Int row = 0; row < rows_.size(); ++row) {
      if (label(row) == labels[row]) continue;
      reassign(row, labels[row], lists_[row].distances[0]);
      slack_[row] = {};
    }
    update_means();
  }

  // --- Moving single rows, with the means ---

  // The weights of both clusters change at once. Their means and scatters wait for follow_moves().
  void move_row(Int row, Label to, double distance) {
    const Label from = label(row);
    lists_[row].move_to(to, distance);
    add_step(from, row, -rows_.weight(row));
    add_step(to, row, rows_.weight(row));
  }
  // The same for a row of a cluster that is being emptied, whose mean is left stale.
  void absorb_row(Int row, Label to, double distance) {
    states_[label(row)] = MeanState::stale;
    lists_[row].move_to(to, distance);
    add_step(to, row, rows_.weight(row));
  }
  // Updates the means for the moves since the last call, in their order. Each step is reported as
  // on_step(cluster, share, distance): the mean has gone that share of the way to a row at that
  // squared distance. The steps of one cluster are all reported on one thread.
  template <class OnStep>
  void follow_moves(OnStep&& on_step) {
    constexpr double kMaxShare = 1 - 1e-9;  // MovableCenters::blend cannot go all the way.
    const Int range = ceil_div(size(), thread_count(control_.threads));
    const double cluster_ns = steps_.size() * (rows_.read_ns() + 2 * pair_ns(rows_)) / size();
    parallel_for(size(), range, cluster_ns, control_, [&](Int begin, Int end, int) {
      for (const Step& step : steps_) {
        if (step.cluster < begin || step.cluster >= end) continue;
        if (moments_[step.cluster].fixed) {
          moments_[step.cluster].scatter +=
              step.weight * means_->pair(rows_, step.row, step.cluster);
          continue;
        }
        const double share = std::min(step.weight / step.total, kMaxShare);
        const double distance = means_->blend(step.cluster, rows_, step.row, share);
        moments_[step.cluster].scatter += step.weight * (1 - share) * distance;
        on_step(step.cluster, share, distance);
      }
    });
    steps_.clear();
  }

  // --- Changing centers ---

  // Starts again from other centers. Every row must then be given a new shortlist.
  void set_centers(std::unique_ptr<MovableCenters> centers) {
    means_ = std::move(centers);
    moments_.clear();
    costs_.clear();
    states_ = std::vector<std::atomic<MeanState>>();
    resize_records();
  }
  // After set_centers(): no operation will move the first `count` centers.
  void fix_centers(Int count) {
    for (Label c = 0; c < count; ++c) moments_[c].fixed = true;
  }
  void add_empty(Int count) {
    if (count == 0) return;
    copy_means(size() + count, means_->floats(0));
    resize_records();
  }
  // After set_centers(): takes the moments from the shortlists' distances, without reading a row.
  // They are about the centers, which stay where they are.
  void estimate_moments() {
    for (Int row = 0; row < rows_.size(); ++row) {
      Moments& cluster = moments_[label(row)];
      const double weight = rows_.weight(row);
      if (!(weight > 0)) continue;
      ++cluster.members;
      cluster.weight += weight;
      cluster.scatter += weight * lists_[row].distances[0];
    }
  }

  // Makes every mean and its moments exact. It may replace means() by a more precise set.
  void update_means() {
    average_from(MeanState::stepped);
    // Float serves unless clusters are so tiny beside their distance from zero that a mean would
    // not follow a single row.
    constexpr double kFloatRange = 1e6;
    if (!means_->floats(0) ||
        std::accumulate(norms_.begin(), norms_.end(), 0.0) <= kFloatRange * cost())
      return;
    copy_means(size(), false);
    average_from(MeanState::exact);
  }
  // Computes only the stale means. means() stays the same set, so a search on it can go on.
  void update_stale_means() { average_from(MeanState::stale); }

  // --- What passes need ---

  // It decides only which rows a pass examines, so anyone may change it.
  Slack& slack(Int row) { return slack_[row]; }
  // Makes the next pass examine this row again. It searches for new centers too, unless the last
  // one on the shortlist is so far that no mean, which stays among its rows, is likely to pass it.
  void mark_for_recheck(Int row) {
    constexpr double kFar = 3;
    const Shortlist& list = lists_[row];
    const double beyond =
        std::sqrt(list.distances[Shortlist::kLength - 1]) - kFar * std::sqrt(list.distances[0]);
    slack_[row] = {0, beyond < kInfinity ? Slack::of(beyond * frame_.scale()) : 0};
  }
  void mark_all_for_recheck() {
    each_row([this](Int row) { mark_for_recheck(row); });
  }

  // A search among the means. With `lists`, its questions must name their candidates.
  std::unique_ptr<Search> search(bool lists, bool exact = false) {
    SearchOptions options = search_options({});
    options.exact = exact;
    options.lists = lists;
    auto made = std::make_unique<Search>(frame_, *means_, rows_, std::move(options), control_);
    arithmetic_ = made->arithmetic();
    return made;
  }
  // The arithmetic that suited the last of those searches.
  Arithmetic arithmetic() const { return arithmetic_; }
  SearchOptions search_options(std::optional<Arithmetic> arithmetic) {
    SearchOptions options;
    options.exact = false;
    options.copy = &bytes_;
    options.arithmetic = arithmetic;
    return options;
  }

 private:
  enum class MeanState : char { exact, stepped, stale };

  // What one mean must do to follow one row.
  struct Step {
    Label cluster;
    Int row;
    double weight;  // The row's. It is negative if the row leaves.
    double total;   // The cluster's weight after the step.
  };

  void add_step(Label cluster, Int row, double weight) {
    if (weight == 0) return;
    if (states_[cluster] == MeanState::exact) states_[cluster] = MeanState::stepped;
    moments_[cluster].members += weight > 0 ? 1 : -1;
    steps_.push_back({cluster, row, weight, moments_[cluster].weight += weight});
  }

  // `from` may be no cluster yet, or one from before set_centers().
  void note_change(Label from, Label to) {
    if (from == to) return;
    for (Label cluster : {from, to}) {
      if (cluster >= 0 && cluster < size() && states_[cluster] != MeanState::stale)
        states_[cluster] = MeanState::stale;
    }
  }

  // Gives new clusters their records.
  void resize_records() {
    moments_.resize(size());
    costs_.resize(size());
    norms_.resize(size());
    std::vector<std::atomic<MeanState>> states(size());
    for (std::size_t c = 0; c < states.size(); ++c)
      states[c] = c < states_.size() ? states_[c].load() : MeanState::stale;
    states_.swap(states);
  }

  // Computes afresh the means that are in this state, or a worse one.
  void average_from(MeanState state) {
    std::vector<Label> chosen, labels(rows_.size());
    for (Label c = 0; c < size(); ++c) {
      if (states_[c] >= state) chosen.push_back(c);
    }
    if (chosen.empty()) return;
    each_row([&](Int row) {
      labels[row] = states_[label(row)] >= state ? label(row) : Shortlist::kNone;
    });
    const Grouping groups(labels, size());
    const double cluster_ns =
        4.0 * rows_.cols() + (rows_.read_ns() + pair_ns(rows_)) * rows_.size() / size();
    parallel_for(chosen.size(), 1, cluster_ns, control_, [&](Int i, Int, int thread) {
      average(chosen[i], groups.of(chosen[i]), groups.size(chosen[i]), averager(thread));
    });
  }

  void average(Label c, const Int* members, Int n, Averager& averager) {
    states_[c] = MeanState::exact;
    costs_[c] = norms_[c] = 0;
    if (moments_[c].fixed) {
      moments_[c] = averager.about_fixed(*means_, c, members, n);
      costs_[c] = moments_[c].scatter;
      return;
    }
    moments_[c] =
        averager.average(*means_, c, members, n, [&](Int i) { return rows_.weight(members[i]); });
    if (moments_[c].members == 0) return;
    const std::vector<double> center = returned(c);
    const double off_mean =
        kernels<double>().in_double(center.data(), averager.mean().data(), rows_.cols());
    costs_[c] = moments_[c].scatter + moments_[c].weight * off_mean;
    norms_[c] = moments_[c].weight * squared_length(center.data(), rows_.cols());
  }

  void copy_means(Int count, bool in_float) {
    std::unique_ptr<MovableCenters> copy = movable_centers(rows_, count, in_float);
    for (Label c = 0; c < count; ++c) copy->set(c, means_->point(c < size() ? c : 0).data());
    means_ = std::move(copy);
  }

  // A center as the caller gets it. Directions that cancel have no mean, and any direction will do.
  std::vector<double> returned(Label cluster) const {
    std::vector<double> center = means_->point(cluster);
    if (round_center(rows_, center.data())) return center;
    std::fill(center.begin(), center.end(), 0.0);
    center[0] = 1;
    return center;
  }

  const Frame& frame_;
  const Rows& rows_;
  const Control& control_;
  const bool balanced_;
  SizePenalty size_penalty_;
  ByteRows bytes_;
  Arithmetic arithmetic_ = Arithmetic::dots;
  // For each cluster:
  std::unique_ptr<MovableCenters> means_;
  std::vector<Moments> moments_;
  std::vector<std::atomic<MeanState>> states_;
  std::vector<double> costs_;
  std::vector<double> norms_;  // Its weight times the squared norm of its center.
  // For each row:
  std::vector<Shortlist> lists_;
  std::vector<Slack> slack_;

  std::vector<Step> steps_;
  PerThread<Averager> averagers_;
  std::atomic<Int> evaluations_{0};
};

}  // namespace qikpp::detail
