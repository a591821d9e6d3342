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

// CenterTable::exact from one row to n centers. Where it can, it reads and scales the row only
// once.
inline void exact_distances(const CenterTable& centers, const Rows& rows, Int row,
                            const Label* labels, Int n, double* out) {
  if (!centers.floats(0)) {
    for (Int i = 0; i < n; ++i) out[i] = centers.exact(rows, row, labels[i]);
    return;
  }
  RowTile<float> tile(rows);
  const float* values = tile.load_one(row);
  for (Int i = 0; i < n; ++i)
    out[i] = distance_in_double(values, centers.floats(labels[i]), rows.cols());
}

// A center's place in the order of brute force. A distance that vanishes even in double is ordered
// by its magnified differences.
struct Rank {
  double distance, magnified;
  Label center;

  bool operator<(const Rank& other) const {
    return std::tie(distance, magnified, center) <
           std::tie(other.distance, other.magnified, other.center);
  }
};

// What the rankings of a batch share.
struct RankingContext {
  const Packs& packs;
  const std::vector<Label>& slots;  // Of each center. Needed only for visits.
  const Rows* rows = nullptr;
  Question question{};
  Int evaluations = 0;       // Distances that were measured one by one.
  bool may_give_up = false;  // See Ranking::gave_up().
  // Scratch space for measuring in double.
  std::vector<Label> labels{};
  std::vector<double> distances{};
  std::vector<Rank> ranks{};

  // For a distance that CenterTable::pairs gave.
  Candidate measured(Label center, double distance) const {
    return {center,
            packs.frame().interval(distance + packs.price(center), packs.centers().rounding())};
  }

  // Measures n candidates in double, and appends them to `ranks`.
  void rank(Int row, const Candidate* candidates, Int n) {
    const CenterTable& centers = packs.centers();
    labels.resize(n);
    distances.resize(n);
    for (Int i = 0; i < n; ++i) labels[i] = candidates[i].center;
    exact_distances(centers, *rows, row, labels.data(), n, distances.data());
    evaluations += n;
    for (Int i = 0; i < n; ++i) {
      const Label center = labels[i];
      const double price = packs.price(center), distance = distances[i] + price;
      if (!(distance < kInfinity)) centers.check(center);
      if (std::isnan(distance)) refuse_values(*rows, serial());
      constexpr double kScale = CenterTable::kMagnifier;
      if (distance >= kTiny<double>) {
        ranks.push_back({distance, 0, center});
      } else {
        ranks.push_back(
            {0, centers.exact(*rows, row, center, kScale) + price * kScale * kScale, center});
      }
    }
  }
  Interval interval_of(const Rank& rank) const {
    return packs.frame().interval(rank.distance, kDoubleRounding);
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
    lower_floor(low);
    return false;
  }
  void lower_floor(float low) { answer_->floor = std::min(answer_->floor, low); }

  // Whether the frame has proved too coarse or too narrow for this row, so that screening rules out
  // next to nothing. The ranking then takes no more offers, and the caller must start a new one.
  bool gave_up() const { return gave_up_; }

  bool knows(Label center) const {
    const Candidate* known = context_->question.known;
    return known && (known[2 * place_].center == center || known[2 * place_ + 1].center == center);
  }

  void offer(const Candidate& candidate) {
    const bool out_of_range = candidate.distance.high == kFloatInfinity &&
                              (candidate.distance.low == 0 || ceiling_ == kFloatInfinity);
    if (gave_up_ || (out_of_range && context_->may_give_up)) return give_up();
    lower_ceiling(candidate.distance);
    list().push_back(candidate);
    if (size() >= tidy_at_) tidy();
  }

  void offer_if_wanted(const Candidate& candidate) {
    if (wants(candidate.distance.low) && !knows(candidate.center)) offer(candidate);
  }

  void finish() {
    if (context_->question.ordered) {
      if (!settle_in_order()) refuse_values(*context_->rows, serial());
      return;
    }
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
  // An ordered list has room for so many more candidates for each center that it is to hold.
  static constexpr Int kRivalsEach = 8;

  std::vector<Candidate>& list() const { return answer_->nearest; }
  Int size() const { return static_cast<Int>(list().size()); }
  // A center whose low end is not above this is a rival.
  float reach() const { return keeps_rivals_ ? ceiling_ : -1; }

  void give_up() {
    gave_up_ = true;
    cutoff_ = -1;
  }

  void lower_ceiling(Interval distance) {
    if (!(distance.high < ceiling_) || !context_->question.ranked || context_->question.ordered)
      return;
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
      lower_floor(dropped.distance.low);
      if (Visits* visits = context_->question.visits) {
        const Int group = context_->slots[dropped.center] / (visits->packs_each * kPack);
        float& floor = visits->floors[place_ * visits->groups() + group];
        floor = std::min(floor, dropped.distance.low);
      }
    }
  }

  void tidy() {
    const Int count = context_->question.count;
    const bool ordered = context_->question.ordered;
    sort_by_low();
    if (ordered && size() >= count) {
      float highest = 0;
      for (Int i = 0; i < count; ++i) highest = std::max(highest, list()[i].distance.high);
      ceiling_ = std::min(ceiling_, highest);
    }
    trim(reach());
    if (size() > (ordered ? kRivalsEach * count : count) + kMostRivals) {
      // Not even differences tell any of these from the row itself.
      if (context_->may_give_up && list().back().distance.low == 0 &&
          context_->packs.arithmetic() == Arithmetic::differences)
        return give_up();
      ordered ? settle_in_order() : settle();
      trim(-1);
    }
    if (size() >= count) {
      // A center that only ties with the last on the list would not take its place.
      const float last = list()[count - 1].distance.low * (1 - 0x1p-23f) - Frame::kUnderflow;
      cutoff_ = std::min(within_, std::max(reach(), last));
    }
    // A long list is not sorted for each offer.
    tidy_at_ = std::max(count, size() + size() / (ordered ? 3 : 8));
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
        // Only a measured distance has so high a low end.
        if (distance.is_tight(2 * kRounding) || distance.low >= Frame::kVacant) continue;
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
    std::vector<Rank>& ranks = context_->ranks;
    ranks.clear();
    context_->rank(row_, list().data(), rivals);
    for (Int i = 0; i < rivals; ++i) tighten(list()[i].distance, context_->interval_of(ranks[i]));
    const Int nearest = std::min_element(ranks.begin(), ranks.end()) - ranks.begin();
    std::rotate(list().begin(), list().begin() + nearest, list().begin() + nearest + 1);
    ceiling_ = list()[0].distance.high;
    return ranks[nearest].distance < kInfinity;
  }

  // Leaves the `count` nearest in their true order. False if the last distance is not finite.
  bool settle_in_order() {
    constexpr Int kAtOnce = 4;  // A few at a time, since each may spare the later ones.
    const Int count = std::min(context_->question.count, size());
    if (count == 0) return true;
    sort_by_low();
    std::vector<Rank>& ranks = context_->ranks;
    ranks.clear();
    context_->rank(row_, list().data(), count);
    std::make_heap(ranks.begin(), ranks.end());  // The farthest is in front.
    for (Int next = count, n = 0;; next += n) {
      ceiling_ = context_->interval_of(ranks.front()).high;
      for (n = 0; n < kAtOnce && next + n < size() && list()[next + n].distance.low <= ceiling_;)
        ++n;
      if (n == 0) {
        if (next < size()) lower_floor(list()[next].distance.low);
        break;
      }
      context_->rank(row_, &list()[next], n);
      for (Int i = 1; i <= n; ++i) std::push_heap(ranks.begin(), ranks.begin() + count + i);
      for (Int i = 0; i < n; ++i, ranks.pop_back()) {
        std::pop_heap(ranks.begin(), ranks.end());
        lower_floor(context_->interval_of(ranks.back()).low);
      }
    }
    std::sort_heap(ranks.begin(), ranks.end());
    list().resize(count);
    for (Int i = 0; i < count; ++i) list()[i] = {ranks[i].center, context_->interval_of(ranks[i])};
    return ranks.back().distance < kInfinity;
  }

  RankingContext* context_;
  Answer* answer_;
  Int row_, place_;
  Int tidy_at_;            // The length of the list at which it is next sorted and trimmed.
  float within_, cutoff_;  // A center whose low end is above the cutoff is not wanted.
  // The nearest center is not beyond this. In an ordered list, neither is the last.
  float ceiling_ = kFloatInfinity;
  bool keeps_rivals_;  // Whether rivals are to be kept and settled.
  bool gave_up_ = false;
};

}  // namespace qikpp::detail
