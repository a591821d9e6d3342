// Orders centers so that those in one pack lie near each other.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"
#include "qikpp/detail/search/frame.hpp"

namespace qikpp::detail {

// Halves the centers again and again by 2-means, held to parts of whole packs. The order changes
// how many packs a row must meet, and never an exact result.
class CompactOrder {
 public:
  // Runs of `group_packs` packs come out compact too.
  static std::vector<Label> of(const Frame& frame, const CenterTable& centers, Int rows,
                               Int group_packs, const Control& control) {
    const Int n = centers.size();
    std::vector<Label> chosen = first_labels(n);
    // It takes as long as a few hundred rows take to meet every center.
    if (n <= kPack || rows < 1000) return chosen;
    CompactOrder order(frame, centers, chosen);
    for (std::vector<Part> parts{{0, n}}; !parts.empty();) {
      std::vector<Int> cuts(parts.size());
      const double part_ns = 3.0 * order.d_ * n / parts.size();
      parallel_for(parts.size(), 1, part_ns, control, [&](Int i, Int, int) {
        const Int size = parts[i].end - parts[i].begin;
        const Int unit = size > group_packs * kPack ? group_packs * kPack : kPack;
        cuts[i] = parts[i].begin + ceil_div(size, unit) / 2 * unit;
        order.split(parts[i].begin, cuts[i], parts[i].end);
      });
      std::vector<Part> halves;
      for (std::size_t i = 0; i < parts.size(); ++i) {
        for (const Part half : {Part{parts[i].begin, cuts[i]}, Part{cuts[i], parts[i].end}}) {
          if (half.end - half.begin > kPack) halves.push_back(half);
        }
      }
      parts = std::move(halves);
    }
    for (Int i = 0; i < n; ++i) chosen[i] = order.items_[i].center;
    return chosen;
  }

 private:
  struct Part {
    Int begin, end;
  };
  struct Item {
    double side;  // Negative if nearer the left mean than the right.
    Label center;
    const float* point;
  };

  CompactOrder(const Frame& frame, const CenterTable& centers, const std::vector<Label>& chosen)
      : d_(frame.cols()), points_(allocate<float>(chosen.size() * d_)) {
    std::vector<double> point(d_);
    for (Label center : chosen) {
      float* framed = points_.get() + items_.size() * d_;
      centers.get(center, point.data());
      if (!(frame.place(point.data(), framed) <= Frame::kFarCenter)) std::fill_n(framed, d_, 0.0f);
      items_.push_back({0, center, framed});
    }
  }

  std::vector<double> distances(const Item* items, Int n, const float* point) const {
    std::vector<const void*> points(n);
    for (Int i = 0; i < n; ++i) points[i] = items[i].point;
    std::vector<double> out(n);
    kernels<float>().to_point[static_cast<int>(Element::float32)](points.data(), &point, n, d_,
                                                                  out.data());
    return out;
  }

  std::vector<float> mean(const Item* items, Int n) const {
    std::vector<float> sum(d_);
    for (Int i = 0; i < n; ++i) {
      for (Int j = 0; j < d_; ++j) sum[j] += items[i].point[j];
    }
    for (float& value : sum) value /= static_cast<float>(n);
    return sum;
  }

  void split(Int begin, Int cut, Int end) {
    Item* items = &items_[begin];
    const Int n = end - begin, n_left = cut - begin;
    const std::vector<double> from_first = distances(items, n, items[0].point);
    const Int farthest =
        std::max_element(from_first.begin(), from_first.end()) - from_first.begin();
    std::vector<float> left(items[0].point, items[0].point + d_);
    std::vector<float> right(items[farthest].point, items[farthest].point + d_);
    for (int round = 0; round < 5; ++round) {
      if (round > 0) {
        left = mean(items, n_left);
        right = mean(items + n_left, n - n_left);
      }
      const std::vector<double> to_left = distances(items, n, left.data());
      const std::vector<double> to_right = distances(items, n, right.data());
      for (Int i = 0; i < n; ++i) items[i].side = to_left[i] - to_right[i];
      std::nth_element(items, items + n_left, items + n, [](const Item& a, const Item& b) {
        return std::pair(a.side, a.center) < std::pair(b.side, b.center);
      });
    }
  }

  Int d_;
  Buffer<float> points_;
  std::vector<Item> items_;
};

}  // namespace qikpp::detail
