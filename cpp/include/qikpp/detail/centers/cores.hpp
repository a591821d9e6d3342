// Confirms the labels that rows already have, where clusters lie well apart.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/centers/screen.hpp"

namespace qikpp::detail {

// A center's core reaches half way to the nearest other center. By the triangle inequality, a row
// inside it belongs to that center, and need meet no other.
class Cores {
 public:
  // `guesses` has a center for each row, packed or not. If it is null, or if a sample shows that
  // the checks would take longer than they save, no row is confirmed.
  Cores(const PackedCenters& packed, const Label* guesses, const Control& control)
      : packed_(packed), rows_(packed.frame().rows()), guesses_(guesses) {
    if (!guesses || rows_.sparse() || rows_.size() < kLeastRowsACenter * packed.size()) return;
    measure_radii(control);
    in_use_ =
        sampled_share() * packed.row_ns() > 2 * (rows_.read_ns() + packed.centers().pair_ns());
  }

  // Lists those of the n rows from `first` on whose guesses are not confirmed. Returns how many.
  Int open_rows(Int first, Int n, Int* open) const {
    if (!in_use_) {
      std::iota(open, open + n, first);
      return n;
    }
    Int count = 0, numbers[kTile];
    double distances[kTile];
    for (Int row = first; row < first + n; row += kTile) {
      const Int size = std::min<Int>(kTile, first + n - row);
      std::iota(numbers, numbers + size, row);
      packed_.centers().pairs(numbers, guesses_ + row, size, 1, distances);
      for (Int i = 0; i < size; ++i) {
        if (!holds(guesses_[row + i], distances[i])) open[count++] = row + i;
      }
    }
    return count;
  }

  // The distances evaluated, once every row has been through open_rows.
  Int evaluations() const {
    if (radii_.empty()) return 0;
    return packed_.size() * packed_.size() + kSampleRows + (in_use_ ? rows_.size() : 0);
  }

 private:
  // The radii take k^2 distances, which must be little beside a pass.
  static constexpr Int kLeastRowsACenter = 32;
  static constexpr Int kSampleRows = 64;

  void measure_radii(const Control& control) {
    constexpr Int kPiece = 48;
    radii_.resize(packed_.centers().size());
    parallel_for(packed_.size(), kPiece, packed_.row_ns(), control, [&](Int begin, Int end, int) {
      FramedRows batch(packed_.frame(), end - begin);
      for (Int slot = begin; slot < end; ++slot)
        batch.add_point(packed_.centers().point(packed_.center_at(slot)).data());
      Screen screen(batch, packed_);
      screen.begin();
      screen.measure_all();
      screen.take(1);  // The center itself. If it is another, the floor is zero.
      for (Int slot = begin; slot < end; ++slot)
        radii_[packed_.center_at(slot)] = screen.floor(slot - begin, 0, packed_.packs()) / 4;
    });
  }

  double sampled_share() const {
    Random random(packed_.size());
    double held = 0, distance;
    for (Int i = 0; i < kSampleRows; ++i) {
      const Int row = random.below(rows_.size());
      packed_.centers().pairs(&row, guesses_ + row, 1, 1, &distance);
      held += holds(guesses_[row], distance);
    }
    return held / kSampleRows;
  }

  bool holds(Label center, double distance) const {
    const MovableCenters& centers = packed_.centers();
    return packed_.frame().interval(distance, centers.rounding(), centers.tiny()).high <
           radii_[center];
  }

  const PackedCenters& packed_;
  const Rows& rows_;
  const Label* guesses_;
  std::vector<float> radii_;  // Squared, in the frame. Zero for a center that is not packed.
  bool in_use_ = false;
};

}  // namespace qikpp::detail
