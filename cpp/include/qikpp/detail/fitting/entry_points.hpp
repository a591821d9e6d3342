// What the public headers and the bindings call in the fitting engine. Under QIKPP_COMPILED only
// these declarations are read, and the library holds the rest.
#pragma once

#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/fitting/plan.hpp"
#include "qikpp/detail/labelling/entry_points.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"
#include "qikpp/detail/transport/limit_request.hpp"

namespace qikpp::detail {

// The pass behind assign() with size limits, for either form of centers.
template <class = void>
double points_within_limits(const Rows& rows, Points points, const LimitRequest& request,
                            Int* labels, const Control& control);
template <class = void>
double points_within_limits(const Rows& rows, const MatrixView& points, const LimitRequest& request,
                            Int* labels, const Control& control);

// One block's share of a Lloyd iteration whose rows lie on several machines.
struct BlockPass {
  std::vector<Int> labels;
  std::vector<double> distances;  // Squared.
  double cost = 0;
  // For each center, over its rows: weight times the row, the weights, and their number.
  std::vector<double> sums, weights;
  std::vector<Int> sizes;
  Int evaluations = 0;  // Distances.
};
template <class = void>
BlockPass block_pass(const PreparedCenters& centers, const Rows& rows, bool approximate,
                     const Control& control);

// `norms` may be null. So may `kept`, which otherwise lists the rows that are to get a label.
template <class = void>
Clustering fit(const Rows& rows, const NormTree* norms, const std::vector<Int>* kept, Int k,
               const KMeansOptions& options, const Control& control);
// Its two halves, for options that have been checked.
template <class = void>
FitPlan make_plan(const Rows& rows, Int k, const KMeansOptions& options);
template <class = void>
Clustering fit_by_plan(const FitPlan& plan, const Rows& rows, const NormTree* norms,
                       const std::vector<Int>* kept, Int k, const KMeansOptions& options,
                       const Control& control);

}  // namespace qikpp::detail

#ifndef QIKPP_COMPILED
#include "qikpp/detail/fitting/fit.hpp"
#include "qikpp/detail/fitting/passes.hpp"
#endif
