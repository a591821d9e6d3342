// For each row, its cluster and the few that it might move to.
#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <vector>

#include "qikpp/detail/base/tolerances.hpp"
#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

// The upper half of a double: all its range and six digits, in four bytes.
class ShortDouble {
 public:
  ShortDouble(double value) {
    std::uint64_t bits;
    std::memcpy(&bits, &value, sizeof bits);
    upper_ = static_cast<std::uint32_t>(bits >> 32);
  }
  operator double() const {
    const std::uint64_t bits = std::uint64_t{upper_} << 32;
    double value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

 private:
  std::uint32_t upper_;
};

// The row's own center comes first, and then those that it would most like to move to. The squared
// distances are as they were last seen, and may be estimates.
struct alignas(32) Shortlist {
  static constexpr int kLength = 4;
  static constexpr Label kNone = -1;

  Label centers[kLength] = {kNone, kNone, kNone, kNone};
  ShortDouble distances[kLength] = {kInfinity, kInfinity, kInfinity, kInfinity};

  Label own() const { return centers[0]; }
  Label at_or_own(int place) const { return centers[place] == kNone ? own() : centers[place]; }
  // The place by which a pass groups the rows. Every second pass takes another than the first, so
  // that rows meet other candidates.
  static int place_in_pass(Int pass) { return pass % 2 ? 1 + pass / 2 % (kLength - 1) : 0; }

  // Lists a center that is not on the list, unless all the others are nearer.
  void offer(Label center, double distance) {
    int place = kLength;
    for (; place > 1 && (distance < distances[place - 1] || centers[place - 1] == kNone); --place) {
      if (place < kLength) put(place, centers[place - 1], distances[place - 1]);
    }
    if (place < kLength) put(place, center, distance);
  }

  // Takes a center that is not the row's own off the list, if it is there.
  void remove(Label center) {
    auto place = static_cast<int>(std::find(centers + 1, centers + kLength, center) - centers);
    if (place == kLength) return;
    for (; place + 1 < kLength; ++place) put(place, centers[place + 1], distances[place + 1]);
    put(place, kNone, kInfinity);
  }

  // Gives the row to another center. Its old one stays listed.
  void move_to(Label center, double distance) {
    const Label old = own();
    const double old_distance = distances[0];
    remove(center);
    put(0, center, distance);
    offer(old, old_distance);
  }

  void put(int place, Label center, double distance) {
    centers[place] = center;
    distances[place] = distance;
  }
};

// How far the means around a row may drift before a pass must examine it again. Not squared, and in
// the units of the frame.
struct Slack {
  float move = 0;   // Until it may be worth moving to a center on its shortlist.
  float list = 0;   // Until a center that is not on its shortlist may be the nearest.
  float decay = 0;  // What each pass takes off that, for the centers that the row has never met.

  // Clamps a length, so that float holds the sum of a few.
  static float of(double length) {
    return length > 0 ? static_cast<float>(std::min(length, 1e30)) : 0;
  }
};

// Items sorted into groups, in ascending order within each.
class Grouping {
 public:
  // group_of[item] is below `groups`, or negative for an item that is left out.
  Grouping(const std::vector<Label>& group_of, Int groups) : starts_(groups + 2) {
    for (Label group : group_of) starts_[group + 2] += group >= 0;
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    items_.resize(starts_.back());
    for (std::size_t item = 0; item < group_of.size(); ++item) {
      if (group_of[item] >= 0) items_[starts_[group_of[item] + 1]++] = static_cast<Int>(item);
    }
  }

  Int groups() const { return static_cast<Int>(starts_.size()) - 2; }
  Int total() const { return static_cast<Int>(items_.size()); }
  Int size(Int group) const { return starts_[group + 1] - starts_[group]; }
  const Int* of(Int group) const { return items_.data() + starts_[group]; }

  // Some items of one group.
  struct Part {
    Label group;
    const Int* items;
    Int size;
  };
  // Cuts each group into equal parts of at most `most` items.
  std::vector<Part> parts(Int most) const {
    std::vector<Part> found;
    for (Label g = 0; g < groups(); ++g) {
      const Int n = size(g), count = (n + most - 1) / most;
      for (Int p = 0; p < count; ++p)
        found.push_back({g, of(g) + n * p / count, n * (p + 1) / count - n * p / count});
    }
    return found;
  }

 private:
  std::vector<Int> starts_, items_;
};

}  // namespace qikpp::detail
