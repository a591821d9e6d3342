// Lists each row's cheapest arcs, by a nearest-center search that includes the prices.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "qikpp/detail/search/search.hpp"
#include "qikpp/detail/transport/arc_list.hpp"
#include "qikpp/detail/transport/supplies.hpp"

namespace qikpp::detail {

// A center whose price is infinite is closed, and is never listed.
class ArcSearch {
 public:
  static constexpr Int kLength = ArcList::kLength;

  ArcSearch(const Frame& frame, const Rows& rows, const Supplies& supplies, const Control& control)
      : frame_(frame), rows_(rows), supplies_(supplies), control_(control), lists_(rows.size()) {}

  ArcList& of(Int row) { return lists_[row]; }
  const ArcList& of(Int row) const { return lists_[row]; }
  std::vector<ArcList>& lists() { return lists_; }
  Int take_evaluations() { return evaluations_.exchange(0); }

  // These centers are to be listed from now on, by searches with such options.
  void aim_at(const CenterTable& centers, SearchOptions options) {
    centers_ = &centers;
    options_ = std::move(options);
  }

  Arc measure(Int row, Label center) const {
    return {checked(supplies_.unit_weight(row) * centers_->pair(rows_, row, center)), center};
  }

  // The arcs from one row to all centers.
  std::vector<Arc> measure_all(Int row) {
    const std::vector<Label> all = first_labels(centers_->size());
    std::vector<double> distances(all.size());
    centers_->pairs(rows_, &row, all.data(), 1, centers_->size(), distances.data());
    evaluations_ += centers_->size();
    std::vector<Arc> arcs;
    for (Label c : all) arcs.push_back({checked(supplies_.unit_weight(row) * distances[c]), c});
    return arcs;
  }

  // New lists for these rows, from the `depth` centers that a search finds for each.
  void search(std::vector<Int> numbers, const Prices& prices, Int depth) {
    const std::vector<Label> open = open_centers(prices);
    if (depth >= static_cast<Int>(open.size())) return meet_all(numbers, open, prices);
    const auto is_heavier = [&](Int a, Int b) {
      return supplies_.unit_weight(a) > supplies_.unit_weight(b);
    };
    // A search adds price over weight to each distance, so it serves rows of about one weight.
    if (supplies_.weights_differ()) std::stable_sort(numbers.begin(), numbers.end(), is_heavier);
    Question question;
    question.count = depth;
    question.ranked = false;
    const double lowest = least(prices);
    std::vector<Int> left;  // Rows whose weight is too rare for a search of its own.
    for (auto first = numbers.begin(), last = first; first != numbers.end(); first = last) {
      const double weight = supplies_.unit_weight(*first);
      last = std::partition_point(first + 1, numbers.end(), [&](Int row) {
        return kSimilarWeights * supplies_.unit_weight(row) >= weight;
      });
      if (last - first < kFewRows || weight == 0) {
        left.insert(left.end(), first, last);
        continue;
      }
      const auto search = priced_search(prices, weight, last - first, false);
      search->each_batch(rows_, last - first, [&](Int begin, Int n, int thread) {
        write(ask(*search, &first[begin], n, question, depth, lowest, thread), prices);
      });
      evaluations_ += search->take_evaluations();
    }
    meet_all(left, open, prices);
  }

  // The same, to the depth of a list. Returns the lists that those rows had.
  std::vector<ArcList> exchange(const std::vector<Int>& numbers, const Prices& prices) {
    std::vector<ArcList> old;
    old.reserve(numbers.size());
    for (Int row : numbers) old.push_back(lists_[row]);
    search(numbers, prices, kLength);
    return old;
  }

  // A search whose bounds hold for rows of at most this unit weight.
  std::unique_ptr<Search> priced_search(const Prices& prices, double weight, Int rows,
                                        bool lists) const {
    SearchOptions options = options_;
    options.order = open_centers(prices);
    options.rows = static_cast<double>(rows);
    options.lists = lists;
    const double lowest = least(prices);
    for (double price : prices)
      options.prices.push_back(std::min((price - lowest) / weight, kHighestRate));
    return std::make_unique<Search>(frame_, *centers_, rows_, std::move(options), control_);
  }

  // New lists for some rows, from these centers and from one `known` center for each. The bounds
  // then say nothing of other centers. The search must come from priced_search().
  void search_among(Search& search, const Int* numbers, const std::vector<Label>& among,
                    const std::vector<Label>& known, const Prices& prices, int thread) {
    Question question;
    question.count = kLength;
    question.ranked = false;
    question.among = &among;
    Found batch = ask(search, numbers, known.size(), question, kLength + 1, 0, thread);
    for (Int i = 0; i < batch.rows; ++i) batch.at(i)[kLength] = known[i];
    write(std::move(batch), prices);
  }

 private:
  // Rows whose weights differ by less than this factor share one search.
  static constexpr double kSimilarWeights = 1.1;

  // For each of some rows: equally many candidates, which may repeat, and a bound on the rest.
  struct Found {
    Found(const Int* numbers, Int rows, Int each)
        : numbers(numbers), rows(rows), each(each), centers(rows * each), bounds(rows, kInfinity) {}
    Label* at(Int i) { return &centers[i * each]; }

    const Int* numbers;
    Int rows, each;
    std::vector<Label> centers;
    std::vector<double> bounds;
  };

  static double least(const Prices& prices) {
    return *std::min_element(prices.begin(), prices.end());
  }
  static std::vector<Label> open_centers(const Prices& prices) {
    std::vector<Label> open;
    for (Label c = 0; c < static_cast<Label>(prices.size()); ++c) {
      if (prices[c] < kInfinity) open.push_back(c);
    }
    return open;
  }

  // The costs of all rows are added up, and so are those along a path through the centers.
  double checked(double cost) const {
    constexpr double kMargin = 16;
    if (!(cost * kMargin * (supplies_.total() + centers_->size()) < kInfinity))
      refuse_values(rows_, serial());
    return cost;
  }

  Found ask(Search& search, const Int* numbers, Int n, const Question& question, Int each,
            double lowest_price, int thread) const {
    const Answer* answers = search.find(thread, rows_, numbers, n, question);
    const double unit = 1 / frame_.scale();
    Found batch(numbers, n, each);
    for (Int i = 0; i < n; ++i) {
      const std::vector<Candidate>& found = answers[i].nearest;
      for (Int r = 0; r < each; ++r)
        batch.at(i)[r] = found[std::min<Int>(r, found.size() - 1)].center;
      batch.bounds[i] =
          answers[i].floor * unit * unit * supplies_.unit_weight(numbers[i]) + lowest_price;
    }
    return batch;
  }

  void meet_all(const std::vector<Int>& numbers, const std::vector<Label>& open,
                const Prices& prices) {
    constexpr Int kPairsAtOnce = 4096;
    const auto k = static_cast<Int>(open.size());
    parallel_for(numbers.size(), ceil_div(kPairsAtOnce, k), k * pair_ns(rows_), control_,
                 [&](Int begin, Int end, int) {
                   Found batch(&numbers[begin], end - begin, k);
                   for (Int i = 0; i < batch.rows; ++i) std::copy_n(open.data(), k, batch.at(i));
                   write(std::move(batch), prices);
                 });
  }

  // Measures the candidates, and lists the best.
  void write(Found batch, const Prices& prices) {
    std::vector<double> distances(batch.centers.size());
    centers_->pairs(rows_, batch.numbers, batch.centers.data(), batch.rows, batch.each,
                    distances.data());
    evaluations_ += distances.size();
    for (Int i = 0; i < batch.rows; ++i) {
      const Int row = batch.numbers[i];
      ArcList list(batch.bounds[i]);
      for (Int r = 0; r < batch.each; ++r) {
        const double cost = checked(supplies_.unit_weight(row) * distances[i * batch.each + r]);
        list.offer({cost, batch.at(i)[r]}, prices);
      }
      lists_[row] = list;
    }
  }

  const Frame& frame_;
  const Rows& rows_;
  const Supplies& supplies_;
  const Control& control_;
  std::vector<ArcList> lists_;
  const CenterTable* centers_ = nullptr;
  SearchOptions options_;
  std::atomic<Int> evaluations_{0};
};

}  // namespace qikpp::detail
