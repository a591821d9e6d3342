// The graph of a search: for each center, the centers nearest to it.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/search/packs.hpp"
#include "qikpp/detail/search/question.hpp"

namespace qikpp::detail {

// For each of some points, a list of the nearest centers. Distances are squared, in the frame.
class Neighbours {
 public:
  struct Entry {
    Label center;
    float low;  // Neither this center nor any later one, listed or not, is nearer.
  };

  Neighbours(Int points, Int length) : length_(length), entries_(points * (length + 1)) {}

  Int length() const { return length_; }
  // length() entries, and one more that stands for all the other centers.
  const Entry* of(Int point) const { return &entries_[point * (length_ + 1)]; }

  // The answer must list length() centers.
  void set(Int point, const Answer& answer) {
    Entry* list = &entries_[point * (length_ + 1)];
    list[length_] = {-1, answer.floor};
    for (Int r = length_ - 1; r >= 0; --r)
      list[r] = {answer.nearest[r].center,
                 std::min(answer.nearest[r].distance.low, list[r + 1].low)};
  }

 private:
  Int length_;
  std::vector<Entry> entries_;
};

// What the triangle inequality says of a row near a center. Within half the gap to the next center,
// the row belongs to that one. With few columns each center also has a ring: packs with copies of
// its neighbours, outside which a row near it need not look. Distances here are not squared.
class Rings {
 public:
  // With more columns, too many rows lie beyond what a small ring can settle.
  static constexpr Int kMostColumns = 5;

  // The packs in a ring. 0 if rings do not pay, and only the gaps are kept.
  static Int packs_for(const Rows& rows, Int centers) {
    constexpr Int kMostPacks = 4, kMostWork = 64;  // The second is packs times columns.
    const Int all = ceil_div(centers, kPack);
    if (rows.sparse()) return 0;
    if (rows.cols() <= kMostColumns) return std::min(all, std::max<Int>(1, rows.cols() - 1));
    return all <= kMostPacks && all * rows.cols() <= kMostWork ? all : 0;  // One ring holds all.
  }

  // `all` must hold every center, and `neighbours` be theirs.
  Rings(const Packs& all, Neighbours neighbours, Int packs)
      : neighbours_(std::move(neighbours)),
        packs_(packs),
        ring_size_(packs * all.pack_size()),
        values_(allocate<float>(all.slots() * ring_size_)) {
    for (Label c = 0; c < all.slots(); ++c) {
      horizons_.push_back(lower_root(neighbours_.of(c)[size()].low));
      for (Int r = 0; r < packs * kPack; ++r) {
        // The slots after the last center are vacant ones, which pad the ring.
        const Int slot = r < size() ? member(c, r) : r;
        const float* from = all.values() + slot / kPack * all.pack_size() + slot % kPack;
        float* to = values_.get() + c * ring_size_ + r / kPack * all.pack_size() + r % kPack;
        for (Int word = 0; word < all.pack_size(); word += kPack) to[word] = from[word];
      }
    }
  }

  // The centers and the packs in each ring.
  Int size() const { return neighbours_.length(); }
  Int packs() const { return packs_; }
  const float* values(Label center) const { return values_.get() + center * ring_size_; }
  Label member(Label center, Int slot) const { return neighbours_.of(center)[slot].center; }
  // No other center is nearer to this one than its gap, and none outside its ring than its horizon.
  // The first neighbour is the center itself, or a copy of it.
  float gap(Label center) const { return lower_root(neighbours_.of(center)[1].low); }
  float horizon(Label center) const { return horizons_[center]; }

 private:
  Neighbours neighbours_;
  Int packs_, ring_size_;
  Buffer<float> values_;
  std::vector<float> horizons_;
};

}  // namespace qikpp::detail
