// Keeps one row's nearest centers as they are offered, and settles near ties.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/search/packs.hpp"
#include "qikpp/detail/search/question.hpp"

namespace qikpp::detail {

// What the rankings of a batch share.
struct RankingContext {
  const Packs& packs;
  const std::vector<Label>& slots;  // Of each center. Needed only for visits.
  const Rows* rows = nullptr;
  Question question{};
  Int evaluations = 0;  // Distances that were measured one by one.

  // For a distance that CenterSet::pairs gave.
  Candidate measured(Label center, double distance) const {
    return {center,
            packs.frame().interval(distance + packs.price(center), packs.centers().rounding())};
  }
};

// A rival is a center whose interval reaches below the high end of another's, so that either may be
// the nearest. Rivals are measured in float, and those that remain in double. The time is linear in
// the offers, and the list stays short, even if the row ties with every center.
class Ranking {
 public:
  // `place` is the row's place in the question.
  Ranking(RankingContext& context, Answer& answer, Int row, Int place)
      : context_(&context),
        answer_(&answer),
        row_(row),
        place_(place),
        tidy_at_(context.question.count),
        within_(context.question.within ? context.question.within[place] : kFloatInfinity),
        cutoff_(within_),
        keeps_rivals_(context.question.ranked) {
    answer.nearest.clear();
    answer.floor = Frame::kVacant;
    if (!context.question.known) return;
    const Candidate* known = context.question.known + 2 * place;
    offer(known[0]);
    if (known[1].center != known[0].center) offer(known[1]);
  }

  // Whether a center that may be this near is worth offering. If not, it lowers the floor.
  bool wants(float low) {
    if (low <= cutoff_) return true;
    answer_->floor = std::min(answer_->floor, low);
    return false;
  }

  bool knows(Label center) const {
    const Candidate* known = context_->question.known;
    return known && (known[2 * place_].center == center || known[2 * place_ + 1].center == center);
  }

  void offer(const Candidate& candidate) {
    lower_ceiling(candidate.distance);
    list().push_back(candidate);
    if (size() >= tidy_at_) tidy();
  }

  void finish() {
    if (size() > 1) tidy();
    if (!context_->question.ranked) return;
    const bool tied = size() > 1 && list()[1].distance.low <= reach();
    // A row with a NaN has an infinite ceiling.
    const bool unsure = size() > 0 && (context_->packs.options().exact ? ceiling_ == kFloatInfinity
                                                                       : keeps_rivals_);
    if (!tied && !unsure && context_->question.measured == 0) return;
    if (!settle()) refuse_values(*context_->rows, serial());
    trim(-1);
  }

 private:
  // Beyond so many, rivals are settled without waiting for the rest.
  static constexpr Int kMostRivals = 32;

  std::vector<Candidate>& list() const { return answer_->nearest; }
  Int size() const { return static_cast<Int>(list().size()); }
  // A center whose low end is not above this is a rival.
  float reach() const { return keeps_rivals_ ? ceiling_ : -1; }

  void lower_ceiling(Interval distance) {
    if (!(distance.high < ceiling_) || !context_->question.ranked) return;
    ceiling_ = distance.high;
    keeps_rivals_ = context_->packs.options().exact || !distance.is_tight(kRoughly);
  }

  void sort_by_low() {
    const auto is_lower = [](const Candidate& a, const Candidate& b) {
      return a.distance.low < b.distance.low;
    };
    if (size() > 4 * kMostRivals) return std::stable_sort(list().begin(), list().end(), is_lower);
    Candidate* items = list().data();  // They are nearly in order already.
    for (Int i = 1; i < size(); ++i) {
      for (Int j = i; j > 0 && is_lower(items[j], items[j - 1]); --j)
        std::swap(items[j], items[j - 1]);
    }
  }

  // Drops centers from the end, down to the count that was asked for, while they are beyond
  // `reach`.
  void trim(float reach) {
    for (; size() > context_->question.count && list().back().distance.low > reach;
         list().pop_back()) {
      const Candidate& dropped = list().back();
      answer_->floor = std::min(answer_->floor, dropped.distance.low);
      if (Visits* visits = context_->question.visits) {
        const Int group = context_->slots[dropped.center] / (visits->packs_each * kPack);
        float& floor = visits->floors[place_ * visits->groups() + group];
        floor = std::min(floor, dropped.distance.low);
      }
    }
  }

  void tidy() {
    const Int count = context_->question.count;
    sort_by_low();
    trim(reach());
    if (size() > count + kMostRivals) {
      settle();
      trim(-1);
    }
    if (size() >= count) {
      // A center that only ties with the last on the list would not take its place.
      const float last = list()[count - 1].distance.low * (1 - 0x1p-23f) - Frame::kUnderflow;
      cutoff_ = std::min(within_, std::max(reach(), last));
    }
    tidy_at_ = std::max(count, size() + size() / 8);  // A long list is not sorted for each offer.
  }

  static void tighten(Interval& known, Interval found) {
    known = {std::max(known.low, found.low), std::min(known.high, found.high)};
  }

  // Brings the nearest to the front of the sorted list. False if its distance is not finite.
  bool settle() {
    measure_in_float();
    sort_by_low();
    Int rivals = 0;
    while (rivals < size() && list()[rivals].distance.low <= ceiling_) ++rivals;
    return (rivals <= 1 && ceiling_ < kFloatInfinity) || measure_in_double(rivals);
  }

  // A few at a time, since each may spare the later ones.
  void measure_in_float() {
    constexpr Int kAtOnce = 4;
    for (Int next = 0, n = kAtOnce; n == kAtOnce;) {
      Int places[kAtOnce];
      Label centers[kAtOnce];
      for (n = 0; n < kAtOnce && next < size(); ++next) {
        const Interval distance = list()[next].distance;
        if (next >= context_->question.measured && distance.low > ceiling_) break;
        if (distance.is_tight(2 * kRounding)) continue;
        places[n] = next;
        centers[n++] = list()[next].center;
      }
      if (n == 0) return;
      double distances[kAtOnce];
      context_->packs.centers().pairs(*context_->rows, &row_, centers, 1, n, distances);
      context_->evaluations += n;
      for (Int i = 0; i < n; ++i) {
        const Interval found = context_->measured(centers[i], distances[i]).distance;
        Interval& known = list()[places[i]].distance;
        // A likely interval may have been wrong.
        context_->packs.options().exact ? tighten(known, found) : void(known = found);
      }
      ceiling_ = kFloatInfinity;
      for (const Candidate& candidate : list())
        ceiling_ = std::min(ceiling_, candidate.distance.high);
    }
  }

  bool measure_in_double(Int rivals) {
    const Packs& packs = context_->packs;
    // A distance that vanishes even in double is ordered by its magnified differences.
    std::tuple<double, double, Label> least{kInfinity, kInfinity, 0};
    Int nearest = -1;
    for (Int i = 0; i < rivals; ++i) {
      const Label center = list()[i].center;
      const double plain = packs.centers().exact(*context_->rows, row_, center),
                   distance = plain + packs.price(center);
      if (!(distance < kInfinity)) packs.centers().check(center);
      if (std::isnan(distance)) refuse_values(*context_->rows, serial());
      tighten(list()[i].distance, packs.frame().interval(distance, kDoubleRounding));
      std::tuple rank{distance, 0.0, center};
      if (distance < kTiny<double>) {
        constexpr double kScale = CenterSet::kMagnifier;
        rank = {0.0,
                packs.centers().exact(*context_->rows, row_, center, kScale) +
                    packs.price(center) * kScale * kScale,
                center};
      }
      if (rank < least) least = rank, nearest = i;
    }
    context_->evaluations += rivals;
    std::rotate(list().begin(), list().begin() + nearest, list().begin() + nearest + 1);
    ceiling_ = list()[0].distance.high;
    return std::get<0>(least) < kInfinity;
  }

  RankingContext* context_;
  Answer* answer_;
  Int row_, place_;
  Int tidy_at_;            // The length of the list at which it is next sorted and trimmed.
  float within_, cutoff_;  // A center whose low end is above the cutoff is not wanted.
  float ceiling_ = kFloatInfinity;  // The least high end so far.
  bool keeps_rivals_;               // Whether rivals are to be kept and settled.
};

}  // namespace qikpp::detail
