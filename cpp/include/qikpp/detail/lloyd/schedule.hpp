// When a method stops, whom it tells of its progress, and how it has ended.
#pragma once

#include <functional>

#include "qikpp/types.hpp"

namespace qikpp::detail {

struct Schedule {
  Int max_iter;
  double tol;        // As in KMeansOptions.
  bool last_labels;  // Whether the labels must be those of the centers as they end.
  // The cost is computed only if it is asked for.
  std::function<void(Int iteration, const std::function<double()>& cost)> report;
};

struct Outcome {
  Int n_iter = 0;
  bool converged = false;
  Int evaluations = 0;
};

}  // namespace qikpp::detail
