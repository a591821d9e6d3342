// Many independent clusterings in one call, such as the codebooks of a product quantiser.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <vector>

#include "qikpp/detail/fitting/many.hpp"
#include "qikpp/kmeans_problem.hpp"

namespace qikpp {

// Result i is that of kmeans() on problem i with these options and this seed, bit for bit, on any
// number of threads. Threads share out the problems, or work together on those that are few and
// large.
//
// KMeansOptions::initial_centers and on_iteration must not be set. Bad input throws
// std::invalid_argument, whose message names the problem. Control::progress counts problems.
inline std::vector<Clustering> kmeans_many(const std::vector<KMeansProblem>& problems,
                                           Int n_clusters, const KMeansOptions& options = {},
                                           const Control& control = {}) {
  return detail::fit_many(problems, n_clusters, options, control);
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
