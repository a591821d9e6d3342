// One of the data sets that kmeans_many clusters.
#pragma once

#include <optional>

#include "qikpp/matrix_view.hpp"

namespace qikpp {

// Problems may differ in their rows, columns and element type.
struct KMeansProblem {
  MatrixView matrix;
  DataOptions data = {};
  Points initial_centers = {};  // As in KMeansOptions.
  // For a dense matrix whose entries are not side by side, or not aligned: the bytes from one
  // column to the next, of any sign. Such a problem is copied for as long as it is being fitted.
  std::optional<Int> column_stride = {};
};

}  // namespace qikpp
