// A k-d tree of centers.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"

namespace qikpp::detail {

// Where clusters lie apart, or columns are few, the center that a row falls to is its nearest or
// close to it. A wrong guess costs time and nothing else. With few columns, walk() is exact.
class CenterTree {
 public:
  // guess() compares stored entries, so the metric must leave those as they are.
  static bool can_guess(const Rows& rows) {
    return !rows.sparse() && rows.metric() == Metric::euclidean;
  }

  // Of the centers that `chosen` lists.
  CenterTree(const CenterTable& centers, const std::vector<Label>& chosen)
      : cols_(centers.cols()), chosen_(chosen), points_(chosen.size() * cols_) {
    const auto n = static_cast<Int>(chosen.size());
    // Spare leaves let a cut move away from the median.
    while (4 * leaves() < 5 * n) ++depth_;
    cuts_.resize(leaves(), std::nan(""));
    columns_.resize(leaves());
    leaf_places_.resize(leaves());
    std::vector<Item> items(n);
    for (Label place = 0; place < n; ++place) {
      centers.get(chosen[place], &points_[place * cols_]);
      items[place].second = place;
    }
    build(1, leaves(), items.data(), n);
  }

  void guess(const Rows& rows, const Int* numbers, Int n, Label* centers) const {
    visit(rows.element(), nullptr, [&](auto* typed) {
      using Entry = std::decay_t<decltype(*typed)>;
      Int i = 0;
      for (; i + 8 <= n; i += 8) descend<Entry, 8>(rows, numbers + i, centers + i);
      for (; i < n; ++i) descend<Entry, 1>(rows, numbers + i, centers + i);
    });
  }

  // Calls meet(center, squared distance), near ones first. It leaves out a part of the tree if
  // skip(a squared distance that none of its centers is below) is true.
  template <class Meet, class Skip>
  void walk(const double* point, Meet&& meet, Skip&& skip, Int node = 1) const {
    if (node >= leaves() || std::isnan(cuts_[node])) {
      while (node < leaves()) node *= 2;
      const Int place = leaf_places_[node - leaves()];
      double distance = 0;
      for (Int j = 0; j < cols_; ++j)
        distance += std::pow(point[j] - points_[place * cols_ + j], 2);
      return meet(chosen_[place], distance);
    }
    const double gap = point[columns_[node]] - cuts_[node];
    const Int nearer = 2 * node + !(gap >= 0);
    walk(point, meet, skip, nearer);
    if (!skip(gap * gap)) walk(point, meet, skip, nearer ^ 1);
  }

 private:
  using Item = std::pair<double, Label>;  // An entry of a center, and the center's place.

  Int leaves() const { return Int{1} << depth_; }

  // R rows side by side and without branches, so that their steps overlap.
  template <class Entry, int R>
  void descend(const Rows& rows, const Int* numbers, Label* centers) const {
    const Entry* entries[R];
    Int nodes[R];
    for (int r = 0; r < R; ++r) {
      entries[r] = static_cast<const Entry*>(rows.dense_row(numbers[r]));
      nodes[r] = 1;
    }
    for (int level = 0; level < depth_; ++level) {
#pragma GCC unroll 8
      for (int r = 0; r < R; ++r) {
        const auto entry = static_cast<double>(entries[r][columns_[nodes[r]]]);
        nodes[r] += nodes[r] + !(entry >= cuts_[nodes[r]]);
      }
    }
    for (int r = 0; r < R; ++r) centers[r] = chosen_[leaf_places_[nodes[r] - leaves()]];
  }

  Int widest_column(const Item* items, Int n) const {
    Int widest = 0;
    double width = 0;
    for (Int j = 0; j < cols_; ++j) {
      double low = kInfinity, high = -kInfinity;
      for (Int i = 0; i < n; ++i) {
        low = std::min(low, points_[items[i].second * cols_ + j]);
        high = std::max(high, points_[items[i].second * cols_ + j]);
      }
      if (high - low > width) std::tie(widest, width) = std::pair(j, high - low);
    }
    return widest;
  }

  // Shares n centers among the `room` leaves below a node. It cuts the widest column, at the widest
  // gap near its median.
  void build(Int node, Int room, Item* items, Int n) {
    if (n == 1) {
      std::fill_n(&leaf_places_[node * room - leaves()], room, items[0].second);
      return;
    }
    const Int column = columns_[node] = widest_column(items, n);
    for (Int i = 0; i < n; ++i) items[i].first = points_[items[i].second * cols_ + column];
    std::sort(items, items + n);
    const auto gap = [&](Int i) { return items[i].first - items[i - 1].first; };
    Int split = n / 2;
    const Int most = std::min(3 * n / 5, room / 2);
    for (Int i = n - most; i <= most; ++i) {
      if (gap(i) > gap(split)) split = i;
    }
    cuts_[node] = std::max(items[split - 1].first, items[split].first - gap(split) / 2);
    build(2 * node, room / 2, items + split, n - split);
    build(2 * node + 1, room / 2, items, split);
  }

  Int cols_;
  std::vector<Label> chosen_;
  std::vector<double> points_;
  int depth_ = 0;
  // Node 1 is the root. A row goes from node i to 2 i, or to 2 i + 1 if it lies below the cut. The
  // cut is NaN where only one center is left.
  std::vector<double> cuts_;
  std::vector<Int> columns_;
  std::vector<Label> leaf_places_;
};

}  // namespace qikpp::detail
