// A search for short rows that meet moving centers many times over, as in mini-batch k-means.
#pragma once

#include <utility>
#include <vector>

#include "qikpp/detail/search/batch.hpp"

namespace qikpp::detail {

// For rows of a few columns, reading a row and ranking its centers would take longer than the
// distances do. So this keeps a copy of the rows in the frame, and lets them meet all centers side
// by side. Distances are in float, and near ties are not settled.
class ShortRowSearch {
 public:
  static bool suits(const Rows& rows, Int centers) {
    return !rows.sparse() && rows.cols() <= kLaneColumns && centers <= kLaneSlots;
  }

  // The copy holds the rows in this order. The calls below name a row by its place in that.
  ShortRowSearch(const Frame& frame, const Rows& rows, std::vector<Int> order,
                 const Control& control)
      : control_(control),
        cols_(rows.cols()),
        order_(std::move(order)),
        values_(order_.size() * cols_),
        norms_(order_.size()),
        nearest_(order_.size()),
        second_(order_.size()) {
    constexpr Int kPiece = 4096;
    parallel_for(order_.size(), kPiece, nanos::kRowOfRefresh, control, [&](Int i, Int end, int) {
      frame.place(rows, &order_[i], end - i, &values_[i * cols_], cols_, &norms_[i]);
    });
  }

  Int row_at(Int place) const { return order_[place]; }
  // In the frame, as are the centers and the distances below.
  const float* values(Int place) const { return &values_[place * cols_]; }
  float squared_norm(Int place) const { return norms_[place]; }

  // Makes room for so many centers. Until one is set, no row finds it.
  void clear_centers(Int count) {
    centers_ = count;
    packs_.assign(ceil_div(count, kPack) * pack_floats(cols_), 0);
    for (Int slot = 0; slot < ceil_div(count, kPack) * kPack; ++slot)
      packs_[word(slot, 0)] = packs_[word(slot, 1)] = Frame::kVacant;
  }
  void set_center(Label center, const float* point) {
    packs_[word(center, 0)] = static_cast<float>(squared_length(point, cols_));
    packs_[word(center, 1)] = 0;
    for (Int j = 0; j < cols_; ++j) packs_[word(center, 2 + j)] = point[j];
  }
  float coordinate(Label center, Int column) const { return packs_[word(center, 2 + column)]; }

  // Finds the two nearest centers of the rows at the places [first, last). Dot products are
  // quicker than differences, and err more.
  void find(Int first, Int last, bool by_dots) {
    constexpr Int kRowsAtOnce = 128;
    const BatchView all{values_.data(), norms_.data(), cols_, cols_, nullptr, nullptr, nullptr, 0};
    parallel_for(last - first, kRowsAtOnce, nanos::row_in_a_lane(cols_, sizeof(float), centers_),
                 control_, [&](Int begin, Int end, int) {
                   const Int i = first + begin;
                   kernels<float>().packs.two_in_lanes(all.from(i), end - begin, packs_.data(),
                                                       centers_, by_dots, &nearest_[i],
                                                       &second_[i]);
                 });
  }

  struct Hit {
    Label center;
    float distance;  // Squared.

    bool is_set() const { return distance < Frame::kVacant / 2; }
  };
  // As the last find() for this row has left them.
  Hit nearest(Int place) const { return hit(nearest_[place]); }
  Hit second(Int place) const { return hit(second_[place]); }

 private:
  static Hit hit(Key key) {
    constexpr Key kSlotBits = kLaneSlots - 1;
    return {static_cast<Label>(key & kSlotBits), distance_of(key & ~kSlotBits)};
  }
  // Where one word of a center lies. pack.hpp has the layout.
  Int word(Int center, Int number) const {
    return center / kPack * pack_floats(cols_) + number * kPack + center % kPack;
  }

  const Control& control_;
  const Int cols_;
  const std::vector<Int> order_;
  std::vector<float> values_, norms_;
  std::vector<Key> nearest_, second_;
  Int centers_ = 0;
  std::vector<float> packs_;
};

}  // namespace qikpp::detail
