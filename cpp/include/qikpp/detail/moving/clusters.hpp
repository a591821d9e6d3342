// The state of the quick and the thorough effort: means, and a shortlist for each row.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "qikpp/detail/centers/returned.hpp"
#include "qikpp/detail/moving/averager.hpp"
#include "qikpp/detail/moving/shortlist.hpp"
#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// How far the means around a row may drift before a pass must attend to it. Not squared, and in the
// units of the frame.
struct Slack {
  static constexpr double kMost = 1e30;  // Float holds sums of a few.

  float move = 0;  // Until it may be worth moving to a center on its list.
  float list = 0;  // Until a center that is not on its list may be the nearest.
  float wear = 0;  // What each pass takes off that, for the centers that the row has never met.
};

// Under the cosine metric too, the means are plain ones; they are scaled only to be returned.
class Clusters {
 public:
  Clusters(const Frame& frame, const Rows& rows, const Control& control)
      : frame_(frame),
        rows_(rows),
        control_(control),
        bytes_(frame, rows),
        lists_(rows.size()),
        slack_(rows.size()),
        averagers_(control) {}

  const Frame& frame() const { return frame_; }
  const Rows& rows() const { return rows_; }
  const Control& control() const { return control_; }
  Int size() const { return means_->size(); }
  MovableCenters& means() { return *means_; }
  const MovableCenters& means() const { return *means_; }
  Moments& moments(Label cluster) { return moments_[cluster]; }
  const Moments& moments(Label cluster) const { return moments_[cluster]; }
  Shortlist& list(Int row) { return lists_[row]; }
  const Shortlist& list(Int row) const { return lists_[row]; }
  Averager& averager(int thread) { return averagers_.get(thread, rows_); }

  Slack& slack(Int row) { return slack_[row]; }
  // Has the next pass attend to a row whatever has drifted. It keeps its list only if the last
  // center on that is so far that no mean, which stays among its rows, is likely to bring one
  // nearer.
  void doubt(Int row) {
    constexpr double kFar = 3;
    const Shortlist& list = lists_[row];
    const double beyond =
        std::sqrt(list.distances[Shortlist::kLength - 1]) - kFar * std::sqrt(list.distances[0]);
    slack_[row] = {0, beyond > 0 && beyond < kInfinity
                          ? static_cast<float>(std::min(Slack::kMost, beyond * frame_.scale()))
                          : 0};
  }
  void doubt_all() {
    each_row([this](Int row) { doubt(row); });
  }

  void count_evaluations(Int count) { evaluations_ += count; }
  Int evaluations() const { return evaluations_; }

  Int occupied() const {
    return std::count_if(moments_.begin(), moments_.end(),
                         [](const Moments& m) { return m.members > 0; });
  }
  // Passes keep this up to date, apart from rounding.
  double scatter() const {
    double total = 0;
    for (const Moments& cluster : moments_) total += cluster.scatter;
    return total;
  }
  // As of the last recenter(): weight times squared distance to the centers as they are returned.
  double cost() const { return std::accumulate(costs_.begin(), costs_.end(), 0.0); }

  // Calls body(row) for every row, on all threads.
  template <class Body>
  void each_row(Body&& body) const {
    parallel_for(rows_.size(), 4096, nanos::kRowOfPass, control_, [&](Int begin, Int end, int) {
      for (Int row = begin; row < end; ++row) body(row);
    });
  }
  std::vector<Label> labels() const {
    std::vector<Label> found(rows_.size());
    each_row([&](Int row) { found[row] = lists_[row].own(); });
    return found;
  }
  Grouping members() const { return {labels(), size()}; }

  // Other centers take the place of the means. Every row must then be given a new list.
  void replace_means(std::unique_ptr<MovableCenters> means) {
    means_ = std::move(means);
    moments_.assign(size(), {});
    costs_.assign(size(), 0);
  }

  void add_empty(Int count) {
    if (count == 0) return;
    copy_means(size() + count, means_->floats(0));
    moments_.resize(size());
    costs_.resize(size());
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
  // The way that suited the last of those.
  Arithmetic arithmetic() const { return arithmetic_; }
  SearchOptions search_options(std::optional<Arithmetic> arithmetic) {
    SearchOptions options;
    options.exact = false;
    options.copy = &bytes_;
    options.arithmetic = arithmetic;
    return options;
  }

  // Takes the moments from the lists, about the centers where they are, without reading a row.
  void tally() {
    for (Int row = 0; row < rows_.size(); ++row) {
      Moments& cluster = moments_[lists_[row].own()];
      const double weight = rows_.weight(row);
      if (!(weight > 0)) continue;
      ++cluster.members;
      cluster.weight += weight;
      cluster.scatter += weight * lists_[row].distances[0];
    }
  }

  // Makes every mean and its moments exact. It may replace the means by more precise ones.
  void recenter() {
    std::vector<char> changed(size());
    for (Label c = 0; c < size(); ++c) changed[c] = !moments_[c].fresh;
    recenter_in_place(changed);
    // Float serves unless clusters are so tiny beside their distance from zero that a mean would
    // not follow a single row.
    constexpr double kFloatRange = 1e6;
    if (!means_->floats(0) ||
        std::accumulate(sizes_.begin(), sizes_.end(), 0.0) <= kFloatRange * cost())
      return;
    copy_means(size(), false);
    recenter_in_place(std::vector<char>(size(), true));
  }
  // The same for the clusters that are marked.
  void recenter_in_place(const std::vector<char>& marked) {
    std::vector<Label> chosen, labels(rows_.size());
    for (Label c = 0; c < size(); ++c) {
      if (marked[c]) chosen.push_back(c);
    }
    each_row([&](Int row) {
      labels[row] = marked[lists_[row].own()] ? lists_[row].own() : Shortlist::kNone;
    });
    const Grouping groups(labels, size());
    const Int d = rows_.cols();
    const double cluster_ns = 4.0 * d + (rows_.read_ns() + pair_ns(rows_)) * rows_.size() / size();
    sizes_.resize(size());
    parallel_for(chosen.size(), 1, cluster_ns, control_, [&](Int i, Int, int thread) {
      const Label c = chosen[i];
      const Int* numbers = groups.of(c);
      Averager& averager = this->averager(thread);
      moments_[c] = averager.average(*means_, c, numbers, groups.size(c),
                                     [&](Int r) { return rows_.weight(numbers[r]); });
      costs_[c] = sizes_[c] = 0;
      if (moments_[c].members == 0) return;
      const std::vector<double> center = returned(c);
      costs_[c] =
          moments_[c].scatter + moments_[c].weight * kernels<double>().in_double(
                                                         center.data(), averager.mean().data(), d);
      sizes_[c] = moments_[c].weight * squared_length(center.data(), d);
    });
  }

  // Goes back to earlier labels, and their means.
  void restore(const std::vector<Label>& labels) {
    for (Int row = 0; row < rows_.size(); ++row) {
      Shortlist& list = lists_[row];
      if (list.own() == labels[row]) continue;
      moments_[list.own()].fresh = moments_[labels[row]].fresh = false;
      list.move_to(labels[row], list.distances[0]);
      slack_[row] = {};
    }
    recenter();
  }

  // The centers as the caller gets them, row-major. An empty cluster repeats an occupied one.
  std::vector<double> centers() const {
    std::vector<double> centers;
    centers.reserve(size() * rows_.cols());
    Label repeated = 0;
    while (moments_[repeated].members == 0) ++repeated;
    for (Label c = 0; c < size(); ++c) {
      const std::vector<double> center = returned(moments_[c].members > 0 ? c : repeated);
      centers.insert(centers.end(), center.begin(), center.end());
    }
    return centers;
  }
  // The same, when nothing else is to follow. The lists go first, to make room.
  std::vector<double> take_centers() {
    lists_ = std::vector<Shortlist>();
    bytes_.clear();
    return centers();
  }

 private:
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
  ByteRows bytes_;
  Arithmetic arithmetic_ = Arithmetic::dots;
  std::unique_ptr<MovableCenters> means_;
  std::vector<Moments> moments_;
  std::vector<double> costs_, sizes_;  // The second is weight times squared distance from zero.
  std::vector<Shortlist> lists_;
  std::vector<Slack> slack_;
  PerThread<Averager> averagers_;
  std::atomic<Int> evaluations_{0};
};

}  // namespace qikpp::detail
