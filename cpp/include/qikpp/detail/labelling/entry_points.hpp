// What the public headers and the bindings call to use given centers. Under QIKPP_COMPILED only
// these declarations are read, and the library holds the rest.
#pragma once

#include <memory>

#include "qikpp/control.hpp"
#include "qikpp/detail/rows/rows.hpp"

namespace qikpp::detail {

class PreparedCenters;

// Checks the centers, and keeps the view: nobody may change what it shows. `offsets` is copied,
// and may be null.
template <class = void>
std::shared_ptr<const PreparedCenters> prepare_centers(const MatrixView& centers, Metric metric,
                                                       const double* offsets);

// The rows of the next two must have the centers' metric.

// As nearest_points below. The cost leaves out the offsets.
template <class = void>
double label_prepared(const PreparedCenters& centers, const Rows& rows, Int* labels,
                      bool approximate, const Control& control);
// Writes `count` centers for each row, nearest first, and their squared distances.
template <class = void>
void list_prepared(const PreparedCenters& centers, const Rows& rows, Int count, double* distances,
                   Int* labels, bool approximate, const Control& control);

// One pass over centers that are not worth keeping: that of assign(), or with null `labels` that of
// cost().
template <class = void>
double nearest_points(const Rows& rows, Points points, Int* labels, const Control& control);
// The same for centers of the rows' width that are CSR, or dense float32 or float64.
template <class = void>
double nearest_points(const Rows& rows, const MatrixView& points, Int* labels,
                      const Control& control);

// The next two write distances that are not squared. The centers are dense, of the rows' width, and
// there is at least one.

// From each row to the center that its label names.
template <class = void>
void distances_to_labels(const Rows& rows, const MatrixView& points, const Int* labels, double* out,
                         const Control& control);
// From each row to every center, row-major, into whichever of the two arrays is not null.
template <class = void>
void distances_to_all(const Rows& rows, const MatrixView& points, float* floats, double* doubles,
                      const Control& control);

}  // namespace qikpp::detail

#ifndef QIKPP_COMPILED
#include "qikpp/detail/labelling/distances.hpp"
#include "qikpp/detail/labelling/one_pass.hpp"
#include "qikpp/detail/labelling/prepared_centers.hpp"
#endif
