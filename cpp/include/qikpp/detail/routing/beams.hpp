// For each row of a batch, the best centers that it has met so far.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

// A beam lists a fixed number of centers by their screened distances, and equally near ones by
// their numbers. So it does not depend on the order in which the row has met them.
class Beams {
 public:
  // Makes an empty beam for each row.
  void reset(Int rows, Int width) {
    width_ = width;
    entries_.assign(rows * width, kEmpty);
    sizes_.assign(rows, 0);
  }

  Int width() const { return width_; }
  bool has(Int row, Int place) const { return at(row, place) != kEmpty; }
  Label center(Int row, Int place) const { return center_of(at(row, place)); }
  // Squared, in the frame. It is the low end of where the true one is likely to lie.
  float distance(Int row, Int place) const { return distance_of(key_of(at(row, place))); }
  // A center whose key is above this cannot enter the beam.
  Key cutoff(Int row) const { return key_of(at(row, width_ - 1)) | kLaneBits; }

  bool lists(Int row, Label center) const {
    bool listed = false;
    for (Int place = 0; place < width_; ++place) listed |= center_of(at(row, place)) == center;
    return listed;
  }

  // The beam must not list the center yet.
  void offer(Int row, Key key, Label center) {
    Entry* beam = &entries_[row * width_];
    const Entry entry = entry_of(key, center);
    if (entry > beam[width_ - 1]) return;
    Int place = sizes_[row];
    sizes_[row] += place + 1 < width_;
    for (; place > 0 && beam[place - 1] > entry; --place) beam[place] = beam[place - 1];
    beam[place] = entry;
  }

  // Notes that the row is to meet the links of the center at this place. False if it has already.
  bool expand(Int row, Int place) {
    Entry& entry = entries_[row * width_ + place];
    const bool is_new = (entry & kExpanded) == 0;
    entry |= kExpanded;
    return is_new;
  }

 private:
  // From the highest bit down: the key without its lane, the center, and whether it is expanded.
  using Entry = std::uint64_t;
  static constexpr Entry kExpanded = 1;
  static constexpr Key kLaneBits = kPack - 1;
  // It lies above every center and below the vacant slots of a pack. It counts as expanded.
  static constexpr Key kEmptyKey = 0x7a000000;
  static constexpr Entry kEmpty = Entry{kEmptyKey} << 32 | 0xffffffff;

  static Entry entry_of(Key key, Label center) {
    return static_cast<Entry>(std::max(key, 0) & ~kLaneBits) << 32 | static_cast<Entry>(center)
                                                                         << 1;
  }
  static Key key_of(Entry entry) { return static_cast<Key>(entry >> 32); }
  static Label center_of(Entry entry) {
    return static_cast<Label>(static_cast<std::uint32_t>(entry) >> 1);
  }
  Entry at(Int row, Int place) const { return entries_[row * width_ + place]; }

  Int width_ = 0;
  std::vector<Entry> entries_;
  std::vector<int> sizes_;  // The centers in each beam, not counting one at the last place.
};

}  // namespace qikpp::detail
