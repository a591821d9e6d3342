// What the two kinds of bound for Lloyd's iterations have in common.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "qikpp/detail/lloyd/partition.hpp"

namespace qikpp::detail {

inline float framed_drift(const Frame& frame, double drift) {
  return drift == 0 ? 0 : static_cast<float>(drift * frame.scale() * (1 + 1e-6)) + 1e-20f;
}

// Remembers enough about each row to skip it while no center can have overtaken its own. Bounds
// are on distances that are not squared, in the units of the frame.
class LloydBounds {
 public:
  virtual ~LloydBounds() = default;

  // Gives every row its nearest center, exactly. Each center has moved by at most its entry of
  // `drifts` since the last call. Returns the number of distances evaluated.
  virtual Int relabel(const std::vector<double>& drifts) = 0;
  // To be called for a row whose label something else has changed.
  virtual void forget(Int row) = 0;
};

}  // namespace qikpp::detail
