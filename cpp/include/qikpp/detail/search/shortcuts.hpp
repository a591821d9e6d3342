// Quick ways to a row's one nearest center. Each settles most rows, and leaves the others open.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/search/batch.hpp"
#include "qikpp/detail/search/ranking.hpp"
#include "qikpp/detail/search/rings.hpp"

namespace qikpp::detail {

// One thread's scratch space. Each call takes the places of the open rows in `open`, leaves there
// those that it does not settle, and returns the number of distances evaluated.
class Shortcuts {
 public:
  Shortcuts(const Packs& packs, RankingContext& context)
      : packs_(packs), context_(context), batch_(packs.frame()) {}

  // Whether by_lanes can be used.
  static bool fit_in_lanes(const Rows& rows, const Packs& packs) {
    const bool in_float =
        packs.arithmetic() == Arithmetic::dots || packs.arithmetic() == Arithmetic::differences;
    return in_float && packs.values() && !rows.sparse() && rows.cols() <= kLaneColumns &&
           packs.slots() <= kLaneSlots;
  }

  // Short rows meet all the centers side by side.
  Int by_lanes(const Int* numbers, std::vector<int>& open, Answer* answers) {
    const auto n = static_cast<Int>(open.size());
    load(numbers, open);
    keys_.resize(2 * n);
    const bool by_dots = packs_.arithmetic() == Arithmetic::dots;
    kernels<float>().packs.two_in_lanes(batch_.view(), n, packs_.values(), packs_.slots(), by_dots,
                                        &keys_[0], &keys_[n]);
    const ScreeningError error = batch_.error(!by_dots);
    constexpr Key kSlotBits = kLaneSlots - 1;
    Int left = 0;
    for (Int i = 0; i < n; ++i) {
      const Interval own{error.around(distance_of(keys_[i] & ~kSlotBits), batch_.norm(i)).low,
                         error.around(distance_of(keys_[i] | kSlotBits), batch_.norm(i)).high};
      const float floor = error.around(distance_of(keys_[n + i] & ~kSlotBits), batch_.norm(i)).low;
      const Label center = packs_.options().order[keys_[i] & kSlotBits];
      if (!settle(answers[open[i]], {center, own}, floor)) open[left++] = open[i];
    }
    open.resize(left);
    return n * packs_.slots();
  }

  // Each row is measured against its guess, and is settled if it lies within half that center's
  // gap. All rows must be open.
  Int by_gaps(const Rings& rings, const Int* numbers, const Label* guesses, std::vector<int>& open,
              Answer* answers) {
    const auto n = static_cast<Int>(open.size());
    distances_.resize(n);
    packs_.centers().pairs(*context_.rows, numbers, guesses, n, 1, distances_.data());
    open.clear();
    for (int i = 0; i < n; ++i) {
      const Candidate own = context_.measured(guesses[i], distances_[i]);
      if (!settle(answers[i], own, floor_beyond(rings.gap(own.center), own))) open.push_back(i);
    }
    return n;
  }

  // Each row meets the ring of its guess. If it finds a nearer center there, it tries that one's.
  Int by_rings(const Rings& rings, const Int* numbers, const Label* guesses, std::vector<int>& open,
               Answer* answers) {
    constexpr int kMostHops = 3;
    around_.assign(guesses, guesses + open.size());
    hopping_.swap(open);
    open.clear();
    Int met = 0;
    for (int hop = 0; hop < kMostHops && !hopping_.empty(); ++hop) {
      met += static_cast<Int>(hopping_.size());
      meet_rings(rings, numbers, open, answers);
    }
    open.insert(open.end(), hopping_.begin(), hopping_.end());
    return met * rings.size();
  }

 private:
  void load(const Int* numbers, const std::vector<int>& places) {
    numbers_.resize(places.size());
    for (std::size_t i = 0; i < places.size(); ++i) numbers_[i] = numbers[places[i]];
    batch_.load_floats(*context_.rows, numbers_.data(), numbers_.size());
  }

  static bool settle(Answer& answer, const Candidate& own, float floor) {
    answer.nearest.resize(1);
    answer.nearest[0] = own;
    answer.floor = floor;
    return own.distance.high < floor;
  }

  // A floor under the centers that are at least `apart` from the row's own.
  static float floor_beyond(float apart, const Candidate& own) {
    const float left = std::max(0.0f, (apart - upper_root(own.distance.high)) * kRoundDown);
    return left * left * kRoundDown;
  }

  void meet_rings(const Rings& rings, const Int* numbers, std::vector<int>& open, Answer* answers) {
    const auto n = static_cast<Int>(hopping_.size());
    load(numbers, hopping_);
    ring_packs_.resize(n);
    found_.resize(n);
    keys_.resize(n);
    for (Int i = 0; i < n; ++i) ring_packs_[i] = rings.values(around_[i]);
    kernels<float>().packs.nearest_two(batch_.view(), n, ring_packs_.data(), rings.packs(),
                                       found_.data(), keys_.data());
    const ScreeningError error = batch_.error(true);
    Int left = 0;
    for (Int i = 0; i < n; ++i) {
      const Candidate own{rings.member(around_[i], found_[i].slot),
                          error.around(distance_of(found_[i].key), batch_.norm(i))};
      const float floor = std::min(error.around(distance_of(keys_[i]), batch_.norm(i)).low,
                                   floor_beyond(rings.horizon(own.center), own));
      if (own.center != around_[i]) {
        around_[left] = own.center;
        hopping_[left++] = hopping_[i];
      } else if (!settle(answers[hopping_[i]], own, floor)) {
        open.push_back(hopping_[i]);
      }
    }
    hopping_.resize(left);
  }

  const Packs& packs_;
  RankingContext& context_;
  Batch batch_;
  std::vector<Int> numbers_;
  std::vector<Key> keys_;
  std::vector<Found> found_;
  std::vector<double> distances_;
  std::vector<int> hopping_;   // The places of the rows that are to meet a ring,
  std::vector<Label> around_;  // and whose ring that is.
  std::vector<const float*> ring_packs_;
};

}  // namespace qikpp::detail
