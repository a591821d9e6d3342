// Takes probes through many centers by the search, which is quicker than a scan.
#pragma once

#include <algorithm>
#include <atomic>
#include <deque>
#include <optional>
#include <vector>

#include "qikpp/detail/probing/centers.hpp"
#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// Options for a search among the centers [first, last), by about so many rows.
inline SearchOptions among_centers(Int first, Int last, double rows) {
  SearchOptions options;
  options.order.resize(last - first);
  std::iota(options.order.begin(), options.order.end(), static_cast<Label>(first));
  options.rows = rows;
  return options;
}

// Lets each of the probes meet all the centers of a search, which end before center `last`. They
// must have met those before it. Returns the number of distances evaluated.
inline Int meet_all(Search& search, const Rows& rows, Int last, const std::vector<Probe*>& probes) {
  search.each_batch(rows, probes.size(), [&](Int first, Int n, int thread) {
    std::vector<Int> numbers(n);
    std::vector<float> within(n);
    for (Int i = 0; i < n; ++i) {
      numbers[i] = probes[first + i]->row;
      within[i] = search.frame().interval(probes[first + i]->distance, kRounding).high;
    }
    Question question;
    question.within = within.data();
    const Answer* answers = search.find(thread, rows, numbers.data(), n, question);
    for (Int i = 0; i < n; ++i) {
      probes[first + i]->checked = last;
      if (answers[i].nearest.empty()) continue;
      const Label nearest = answers[i].center();
      probes[first + i]->meet(nearest, search.centers().pair(rows, numbers[i], nearest));
    }
  });
  return search.take_evaluations();
}

// For the tries of a sampler, whose centers grow. Most tries fail among the first few centers,
// which they scan. The survivors are gathered, and meet the later centers a stretch at a time.
class ProbeSearch final : public DistanceQuery {
 public:
  // Sparse centers are met no sooner by a search, and tries die early in a scan.
  static bool suits(const Centers& centers) {
    const Rows& rows = centers.rows();
    if (rows.sparse()) return false;
    if (rows.cols() <= Rings::kMostColumns) return walks_pay(rows, centers.size() / 4, 1);
    return rows.cols() >= kLeastColumns && centers.size() >= kScanned + 2 * kShortest;
  }

  ProbeSearch(const Centers& centers, const Control& control)
      : centers_(centers), rows_(centers.rows()), control_(control), frame_(rows_) {}

  // The first centers only, so finish() must follow.
  Int scan(Probe* probes, Int n) const override { return centers_.scan_to(kScanned, probes, n); }
  double distance_cost() const override { return centers_.distance_ns(); }

  // Takes the tries that are still alive through all the other centers. Returns the number of
  // distances evaluated.
  Int finish(std::vector<Probe>& tries) {
    follow_centers();
    Int evaluated = 0;
    std::vector<Probe*> open;
    const auto gather = [&](Int last) {
      open.clear();
      for (Probe& probe : tries) {
        if (probe.alive() && probe.checked < last) open.push_back(&probe);
      }
    };
    Int last = kScanned;
    for (Search& stretch : stretches_) {
      gather(last += stretch.size());
      evaluated += meet_all(stretch, rows_, last, open);
    }
    gather(centers_.size());
    std::atomic<Int> scanned{0};
    parallel_for(open.size(), kTile / 4, (centers_.size() - last) * centers_.distance_ns(),
                 control_, [&](Int begin, Int end, int) {
                   Probe probes[kTile / 4];
                   for (Int i = begin; i < end; ++i) probes[i - begin] = *open[i];
                   scanned += centers_.scan(probes, end - begin);
                   for (Int i = begin; i < end; ++i) *open[i] = probes[i - begin];
                 });
    return evaluated + scanned;
  }

 private:
  static constexpr Int kLeastColumns = 16;
  static constexpr Int kScanned = 64, kShortest = 128, kLongest = 4096;

  // Stretches of equal length merge, as the digits of a binary counter carry, so a center is packed
  // only a few times. A stretch is no longer than the centers before it, where tries keep failing.
  // Only a tree gains from very long ones.
  void follow_centers() {
    const Int longest = rows_.cols() <= Rings::kMostColumns ? CenterTable::kMostCenters : kLongest;
    while (searched_ + kShortest <= centers_.size()) {
      Int first = searched_;
      searched_ += kShortest;
      while (!stretches_.empty() && stretches_.back().size() == searched_ - first &&
             2 * (searched_ - first) <=
                 std::min(longest, first - stretches_.back().size() + kShortest)) {
        first -= stretches_.back().size();
        stretches_.pop_back();
      }
      stretches_.emplace_back(frame_, centers_.set(), rows_,
                              among_centers(first, searched_, 4.0 * (searched_ - first)), control_);
    }
  }

  const Centers& centers_;
  const Rows& rows_;
  const Control& control_;
  const Frame frame_;
  std::deque<Search> stretches_;
  Int searched_ = kScanned;  // Where they end.
};

}  // namespace qikpp::detail
