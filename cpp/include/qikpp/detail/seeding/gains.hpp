// Which of some candidate centers would lower the cost most, as judged on a pool of rows.
#pragma once

#include <algorithm>
#include <numeric>
#include <queue>
#include <utility>
#include <vector>

#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// Candidate c lowers the cost by cost * E[max(0, 1 - |v - c|^2 / D^2(v))] for v drawn by D^2, so a
// pool of such draws ranks the candidates.
class Gains {
 public:
  enum class Pool {
    draws,     // The members were drawn by D^2.
    all_rows,  // They are the data itself.
  };

  // Of each member, only the row and its distance to the present centers are used.
  Gains(const Frame& frame, const Rows& rows, const std::vector<Probe>& candidates,
        const std::vector<Probe>& members, Pool pool, const Control& control)
      : starts_(candidates.size() + 1) {
    for (const Probe& member : members) {
      distances_.push_back(member.distance);
      weights_.push_back(pool == Pool::all_rows ? rows.weight(member.row) : 1 / member.distance);
    }
    const auto points = empty_centers(rows);
    points->reserve(candidates.size());
    for (const Probe& candidate : candidates) points->add_row(candidate.row);
    SearchOptions options;
    options.order = first_labels(points->size());
    options.exact = false;
    options.rows = static_cast<double>(members.size());
    Search search(frame, points->set(), rows, std::move(options), control);
    sort_captures(find_captures(search, rows, members));
    evaluations_ = search.take_evaluations();
  }

  Int evaluations() const { return evaluations_; }

  // Up to `count` candidates, each the best given those before it. Only the first may have no gain.
  std::vector<Int> best(Int count) {
    // Gains only fall, so a candidate that leads with an up-to-date gain is the best.
    std::priority_queue<std::pair<double, Int>> queue;  // Negated numbers: a tie goes to the first.
    for (Int c = 0; c + 1 < static_cast<Int>(starts_.size()); ++c) queue.emplace(gain(c), -c);
    std::vector<Int> chosen;
    while (static_cast<Int>(chosen.size()) < count && !queue.empty()) {
      const auto [listed, negated] = queue.top();
      const Int c = -negated;
      queue.pop();
      if (const double now = gain(c); now < listed) {
        queue.emplace(now, negated);
        continue;
      }
      if (!chosen.empty() && !(listed > 0)) break;
      chosen.push_back(c);
      for (Int i = starts_[c]; i < starts_[c + 1]; ++i) {
        double& distance = distances_[captures_[i].member];
        distance = std::min(distance, captures_[i].distance);
      }
    }
    return chosen;
  }

 private:
  // A member lists only its nearest candidates, so that memory stays linear where most candidates
  // lie in one cluster: as many as keep the captures to the first number, and at least the second.
  static constexpr Int kMostCaptures = 1 << 20, kLeastListed = 16;

  // A member that is nearer to a candidate than to its center. With j centers, about one pair in j
  // is.
  struct Capture {
    Label candidate;
    int member;
    double distance;
  };

  double gain(Int candidate) const {
    double sum = 0;
    for (Int i = starts_[candidate]; i < starts_[candidate + 1]; ++i) {
      const Capture& capture = captures_[i];
      sum +=
          weights_[capture.member] * std::max(0.0, distances_[capture.member] - capture.distance);
    }
    return sum;
  }

  // In a list for each piece of the members.
  std::vector<std::vector<Capture>> find_captures(Search& search, const Rows& rows,
                                                  const std::vector<Probe>& members) const {
    const auto count = static_cast<Int>(members.size());
    const Int piece = search.piece_size(rows, count);
    std::vector<std::vector<Capture>> pieces(ceil_div(count, piece));
    search.each_batch(rows, count, [&](Int first, Int n, int thread) {
      std::vector<Int> numbers(n);
      std::vector<float> within(n);
      for (Int i = 0; i < n; ++i) {
        numbers[i] = members[first + i].row;
        within[i] = search.frame().interval(distances_[first + i], 0).high;
      }
      Question question;
      question.count = std::max(kLeastListed, kMostCaptures / count);
      question.within = within.data();
      const Answer* answers = search.find(thread, rows, numbers.data(), n, question);
      for (Int i = 0; i < n; ++i) {
        for (const Candidate& found : answers[i].nearest)
          pieces[first / piece].push_back({found.center, static_cast<int>(first + i),
                                           search.distance(rows, numbers[i], found)});
      }
    });
    return pieces;
  }

  // A counting sort by candidate.
  void sort_captures(const std::vector<std::vector<Capture>>& pieces) {
    for (const auto& piece : pieces) {
      for (const Capture& capture : piece) ++starts_[capture.candidate + 1];
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    captures_.resize(starts_.back());
    std::vector<Int> next = starts_;
    for (const auto& piece : pieces) {
      for (const Capture& capture : piece) captures_[next[capture.candidate]++] = capture;
    }
  }

  std::vector<double> distances_, weights_;  // For each member.
  std::vector<Capture> captures_;            // Those of candidate c begin at starts_[c].
  std::vector<Int> starts_;
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
