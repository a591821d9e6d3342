// The searches with prices that list each row's choices.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <vector>

#include "qikpp/detail/search/search.hpp"
#include "qikpp/detail/transport/choice_list.hpp"

namespace qikpp::detail {

// A center whose price is infinite is closed, and is never listed.
class Choices {
 public:
  static constexpr Int kLength = ChoiceList::kLength;

  Choices(const Frame& frame, const Rows& rows, const Control& control)
      : frame_(frame), rows_(rows), control_(control), lists_(rows.size()) {}

  ChoiceList& of(Int row) { return lists_[row]; }
  const ChoiceList& of(Int row) const { return lists_[row]; }
  std::vector<ChoiceList>& lists() { return lists_; }
  Int take_evaluations() { return evaluations_.exchange(0); }

  // These centers are to be listed from now on, by searches with such options.
  void aim_at(const CenterSet& centers, SearchOptions options) {
    centers_ = &centers;
    options_ = std::move(options);
  }

  Choice measure(Int row, Label center) const {
    return {checked(rows_.weight(row) * centers_->pair(rows_, row, center)), center};
  }

  // New lists for these rows, from the `depth` centers that a search finds for each.
  void search(std::vector<Int> numbers, const Prices& prices, Int depth) {
    const std::vector<Label> open = open_centers(prices);
    if (depth >= static_cast<Int>(open.size())) return meet_all(numbers, open, prices);
    const auto is_heavier = [&](Int a, Int b) { return rows_.weight(a) > rows_.weight(b); };
    if (rows_.weighted()) std::stable_sort(numbers.begin(), numbers.end(), is_heavier);
    Question question;
    question.count = depth;
    question.ranked = false;
    const double lowest = least(prices);
    std::vector<Int> left;  // Rows that too few others are like.
    for (auto first = numbers.begin(), last = first; first != numbers.end(); first = last) {
      const double weight = rows_.weight(*first);
      last = std::partition_point(first + 1, numbers.end(),
                                  [&](Int row) { return kAlike * rows_.weight(row) >= weight; });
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
  std::vector<ChoiceList> exchange(const std::vector<Int>& numbers, const Prices& prices) {
    std::vector<ChoiceList> old;
    old.reserve(numbers.size());
    for (Int row : numbers) old.push_back(lists_[row]);
    search(numbers, prices, kLength);
    return old;
  }

  // A search whose floors hold for rows of at most this weight.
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

  // New lists for some rows, from these centers and from one `known` center for each. The floors
  // then say nothing of other centers. The search must come from priced_search().
  void search_among(Search& search, const Int* numbers, const std::vector<Label>& among,
                    const std::vector<Label>& known, const Prices& prices, int thread) {
    Question question;
    question.count = kLength;
    question.ranked = false;
    question.among = &among;
    Draft draft = ask(search, numbers, known.size(), question, kLength + 1, 0, thread);
    for (Int i = 0; i < draft.rows; ++i) draft.at(i)[kLength] = known[i];
    write(std::move(draft), prices);
  }

 private:
  // Rows whose weights differ by less than this factor share one search.
  static constexpr double kAlike = 1.1;

  // For each of some rows: equally many candidates, which may repeat, and a floor under the rest.
  struct Draft {
    Draft(const Int* numbers, Int rows, Int each)
        : numbers(numbers), rows(rows), each(each), centers(rows * each), floors(rows, kInfinity) {}
    Label* at(Int i) { return &centers[i * each]; }

    const Int* numbers;
    Int rows, each;
    std::vector<Label> centers;
    std::vector<double> floors;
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
    if (!(cost * kMargin * (rows_.size() + centers_->size()) < kInfinity))
      refuse_values(rows_, serial());
    return cost;
  }

  Draft ask(Search& search, const Int* numbers, Int n, const Question& question, Int each,
            double lowest_price, int thread) const {
    const Answer* answers = search.find(thread, rows_, numbers, n, question);
    const double unit = 1 / frame_.scale();
    Draft draft(numbers, n, each);
    for (Int i = 0; i < n; ++i) {
      const std::vector<Candidate>& found = answers[i].nearest;
      for (Int r = 0; r < each; ++r)
        draft.at(i)[r] = found[std::min<Int>(r, found.size() - 1)].center;
      draft.floors[i] = answers[i].floor * unit * unit * rows_.weight(numbers[i]) + lowest_price;
    }
    return draft;
  }

  void meet_all(const std::vector<Int>& numbers, const std::vector<Label>& open,
                const Prices& prices) {
    constexpr Int kPairsAtOnce = 4096;
    const auto k = static_cast<Int>(open.size());
    parallel_for(numbers.size(), ceil_div(kPairsAtOnce, k), k * pair_ns(rows_), control_,
                 [&](Int begin, Int end, int) {
                   Draft draft(&numbers[begin], end - begin, k);
                   for (Int i = 0; i < draft.rows; ++i) std::copy_n(open.data(), k, draft.at(i));
                   write(std::move(draft), prices);
                 });
  }

  // Measures the candidates, and lists the best.
  void write(Draft draft, const Prices& prices) {
    std::vector<double> distances(draft.centers.size());
    centers_->pairs(rows_, draft.numbers, draft.centers.data(), draft.rows, draft.each,
                    distances.data());
    evaluations_ += distances.size();
    for (Int i = 0; i < draft.rows; ++i) {
      const Int row = draft.numbers[i];
      ChoiceList list(draft.floors[i]);
      for (Int r = 0; r < draft.each; ++r) {
        const double cost = checked(rows_.weight(row) * distances[i * draft.each + r]);
        list.offer({cost, draft.at(i)[r]}, prices);
      }
      lists_[row] = list;
    }
  }

  const Frame& frame_;
  const Rows& rows_;
  const Control& control_;
  std::vector<ChoiceList> lists_;
  const CenterSet* centers_ = nullptr;
  SearchOptions options_;
  std::atomic<Int> evaluations_{0};
};

}  // namespace qikpp::detail
