// The largest over the smallest distance among distinct rows.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include "qikpp/detail/probing/entry_points.hpp"

#ifndef QIKPP_COMPILED
#include "qikpp/detail/probing/distance_range.hpp"
#endif

namespace qikpp {

// Distances are not squared here.
struct AspectRatio {
  double largest;   // The largest distance, or an upper bound on it.
  double smallest;  // The smallest distance that is not zero, or a lower bound on it.
  bool exact;       // If false, those two are bounds, and ratio() is an upper bound.
  double at_least;  // A ratio that pairs of rows were seen to reach.

  double ratio() const { return largest / smallest; }
};

// Exact in O(N^2 d), or bounded in O(N (d + log N)). The matrix must have two distinct rows.
inline AspectRatio aspect_ratio(const MatrixView& matrix, bool exact = true,
                                const Control& control = {}) {
  const detail::DistanceRange range = detail::distance_range(matrix, exact, control);
  return {range.largest, range.smallest, exact, range.at_least};
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
