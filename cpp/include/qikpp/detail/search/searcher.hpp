// One thread's scratch space for a question: shortcuts first, then every center that may matter.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/search/screen.hpp"
#include "qikpp/detail/search/shortcuts.hpp"
#include "qikpp/detail/search/walker.hpp"

namespace qikpp::detail {

// Whether a walk through a CenterTree finds a row's `count` nearest sooner than meeting all
// centers.
inline bool walks_pay(const Rows& rows, Int centers, Int count) {
  return !rows.sparse() && rows.cols() <= Rings::kMostColumns &&
         nanos::walk_of_tree(rows.cols(), count) <
             ceil_div(centers, kPack) * pack_ns(rows, Arithmetic::differences);
}

class Searcher {
 public:
  // `slots` has the slot of each center.
  Searcher(const Packs& packs, const std::vector<Label>& slots)
      : packs_(packs),
        context_{packs, slots},
        shortcuts_(packs, context_),
        screen_(packs, context_),
        walker_(packs, context_) {}

  // The distances that the last call evaluated: in all, and only to settle rivals.
  Int evaluations() const { return evaluations_ + context_.evaluations; }
  Int settling() const { return context_.evaluations; }

  // `rings` and `tree` may be null.
  const Answer* find(const Rows& rows, const Int* numbers, Int n, const Question& question,
                     const Rings* rings, const CenterTree* tree) {
    context_.rows = &rows;
    context_.question = question;
    context_.evaluations = evaluations_ = 0;
    if (static_cast<Int>(answers_.size()) < n) answers_.resize(n);
    open_.resize(n);
    std::iota(open_.begin(), open_.end(), 0);
    if (question.visits)
      question.visits->floors.assign(n * question.visits->groups(), Frame::kVacant);
    // A cutoff leaves a walk few centers to list, whatever the count.
    const bool walks = tree && !question.among && !question.visits &&
                       walks_pay(rows, packs_.slots(), question.within ? 1 : question.count);
    if (question.only_the_nearest()) take_shortcuts(numbers, rings, tree);
    if (open_.empty()) return answers_.data();

    const bool screens = !walks && packs_.arithmetic() != Arithmetic::pairs;
    context_.may_give_up = screens && question.ranked && !question.among;
    numbers_.clear();
    rankings_.clear();
    for (int place : open_) {
      numbers_.push_back(numbers[place]);
      rankings_.emplace_back(context_, answers_[place], numbers[place], place);
    }
    if (walks) {
      for (std::size_t i = 0; i < numbers_.size(); ++i)
        evaluations_ += walker_.walk(numbers_[i], rankings_[i], tree);
    } else if (!screens) {
      meet_one_by_one(question.among ? *question.among : packs_.options().order);
    } else {
      evaluations_ += screen_.run(numbers_.data(), numbers_.size(), rankings_.data());
      walk_where_screening_failed(tree);
    }
    for (Ranking& ranking : rankings_) ranking.finish();
    return answers_.data();
  }

 private:
  void take_shortcuts(const Int* numbers, const Rings* rings, const CenterTree* tree) {
    const Rows& rows = *context_.rows;
    const Label* guesses = context_.question.guesses;
    if (rings && !guesses && tree && CenterTree::can_guess(rows)) {
      guesses_.resize(open_.size());
      tree->guess(rows, numbers, guesses_.size(), guesses_.data());
      guesses = guesses_.data();
    }
    if (rings && guesses) {
      evaluations_ += rings->packs() > 0
                          ? shortcuts_.by_rings(*rings, numbers, guesses, open_, answers_.data())
                          : shortcuts_.by_gaps(*rings, numbers, guesses, open_, answers_.data());
    }
    if (!open_.empty() && Shortcuts::fit_in_lanes(rows, packs_))
      evaluations_ += shortcuts_.by_lanes(numbers, open_, answers_.data());
  }

  void walk_where_screening_failed(const CenterTree* tree) {
    context_.may_give_up = false;
    for (std::size_t i = 0; i < numbers_.size(); ++i) {
      if (!rankings_[i].gave_up()) continue;
      const int place = open_[i];
      if (Visits* visits = context_.question.visits)
        std::fill_n(&visits->floors[place * visits->groups()], visits->groups(), 0.0f);
      rankings_[i] = Ranking(context_, answers_[place], numbers_[i], place);
      evaluations_ += walker_.walk(numbers_[i], rankings_[i], tree);
    }
  }

  void meet_one_by_one(const std::vector<Label>& centers) {
    constexpr Int kAtOnce = 256;
    double distances[kAtOnce];
    const auto n = static_cast<Int>(centers.size());
    for (Int first = 0; first < n; first += kAtOnce) {
      const Int count = std::min(kAtOnce, n - first);
      for (std::size_t i = 0; i < numbers_.size(); ++i) {
        packs_.centers().pairs(*context_.rows, &numbers_[i], &centers[first], 1, count, distances);
        for (Int c = 0; c < count; ++c)
          rankings_[i].offer_if_wanted(context_.measured(centers[first + c], distances[c]));
      }
    }
    evaluations_ += n * static_cast<Int>(numbers_.size());
  }

  const Packs& packs_;
  RankingContext context_;
  Shortcuts shortcuts_;
  Screen screen_;
  Walker walker_;
  std::vector<Answer> answers_;
  std::vector<Label> guesses_;
  // The rows that no shortcut has settled: their places, their numbers and their rankings.
  std::vector<int> open_;
  std::vector<Int> numbers_;
  std::vector<Ranking> rankings_;
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
