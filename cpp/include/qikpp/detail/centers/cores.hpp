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
    if (!guesses || rows_.sparse() || rows_.size() < 16 * std::max(packed.size(), kSampleRows))
      return;
    radii_.resize(packed.centers().size());
    const double check_ns = rows_.read_ns() + packed.centers().pair_ns();
    in_use_ = sampled_share(control) * packed.row_ns() > 2 * check_ns;
    if (!in_use_) return;
    std::vector<Label> all(packed.size());
    for (Int slot = 0; slot < packed.size(); ++slot) all[slot] = packed.center_at(slot);
    measure_radii(all, control);
    evaluations_ += rows_.size();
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
  Int evaluations() const { return evaluations_; }

 private:
  static constexpr Int kSampleRows = 24;

  // The centers must be packed, and distinct.
  void measure_radii(const std::vector<Label>& centers, const Control& control) {
    constexpr Int kPiece = 48;
    const auto n = static_cast<Int>(centers.size());
    parallel_for(n, kPiece, packed_.row_ns(), control, [&](Int begin, Int end, int) {
      FramedRows batch(packed_.frame(), end - begin);
      for (Int i = begin; i < end; ++i) batch.add_point(packed_.centers().point(centers[i]).data());
      Screen screen(batch, packed_);
      screen.begin();
      screen.measure_all();
      screen.take(1);  // The center itself. If it is another, the floor is zero.
      for (Int i = begin; i < end; ++i)
        radii_[centers[i]] = screen.floor(i - begin, 0, packed_.packs()) / 4;
    });
    evaluations_ += n * packed_.size();
  }

  // The share of sampled rows that lie in the cores of their guesses.
  double sampled_share(const Control& control) {
    Random random(packed_.size());
    double held = 0, distance;
    for (Int i = 0; i < kSampleRows; ++i) {
      const Int row = random.below(rows_.size());
      const Label guess = guesses_[row];
      if (packed_.slot_of(guess) < 0) continue;
      if (radii_[guess] == 0) measure_radii({guess}, control);
      packed_.centers().pairs(&row, &guess, 1, 1, &distance);
      held += holds(guess, distance);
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
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
