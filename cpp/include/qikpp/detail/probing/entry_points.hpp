// What the public headers call in this layer. Under QIKPP_COMPILED they read only these
// declarations; otherwise they also include the header that each function is named after.
#pragma once

#include <memory>

#include "qikpp/detail/probing/centers.hpp"

namespace qikpp::detail {

template <class = void>
std::unique_ptr<Centers> make_centers(const Rows& rows, Points points, const char* name);

// The fields are those of the public AspectRatio.
struct DistanceRange {
  double largest, smallest, at_least;
};

template <class = void>
DistanceRange distance_range(const MatrixView& matrix, bool exact, const Control& control);

// With `squared`, the silhouettes are those of squared distances.
template <class = void>
std::vector<double> silhouette_scores(const MatrixView& matrix, const Int* labels,
                                      const DataOptions& data, bool squared,
                                      const Control& control);

}  // namespace qikpp::detail
