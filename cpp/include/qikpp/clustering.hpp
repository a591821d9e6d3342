// The options and the result of a whole clustering. kmeans.hpp and index.hpp have the calls.
#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "qikpp/types.hpp"

namespace qikpp {

enum class Effort {
  standard,  // Lloyd's iterations, exactly.
  quick,     // An approximate search that gets close to their cost much sooner.
  thorough,  // Moves centers to where they are missing, for a lower cost than restarts give.
};

enum class Init {
  kmeans_plusplus,  // D^2 sampling, plain or greedy.
  random,           // Distinct rows, drawn by weight.
};

struct KMeansOptions {
  Effort effort = Effort::standard;
  Init init = Init::kmeans_plusplus;
  // If there are any, these are the first centers, one for each cluster, and `init` is not used.
  Points initial_centers;
  Int n_init = 1;  // Runs from different seeds; the cheapest is returned.
  // Iterations, or rounds under `quick` and `thorough`. 0 is the effort's choice.
  Int max_iter = 0;
  // A run has converged when the squared moves of its centers add up to no more than this times
  // the mean variance of the columns; under `quick` and `thorough`, when a round lowers the cost by
  // no more than this share.
  double tol = 1e-4;
  Int local_trials = 0;        // As in SeedOptions, but 0 lets the effort choose how to seed.
  bool compute_labels = true;  // False skips the last pass, and with it labels, sizes and cost.
  std::uint64_t seed = 0;
  // If set, called on the calling thread with the number of each iteration of each run, from 1,
  // and the cost so far on the rows that are being fitted.
  std::function<void(Int iteration, double cost)> on_iteration;
  // Under `quick` and `thorough`, true spares the last pass: the labels are the search's own, which
  // may not be the nearest centers. Sizes and cost are those of these labels.
  bool approximate_labels = false;
  // The least and the most rows in a cluster, whatever their weights: no count, one for all
  // clusters, or one for each. The labels are then the cheapest that obey these limits.
  std::vector<Int> size_min{}, size_max{};
  // The first centers, which do not move. They count among the clusters, and seeding counts them
  // as chosen. `initial_centers` may leave them out.
  Points fixed_centers{};
  // True trades some cost for clusters of about even weight when every row goes to its nearest
  // center, as an inverted-file index wants them. No limit is promised.
  bool balanced = false;
  // What each row counts for under the limits, in place of one. The labels are then cheap rather
  // than the cheapest, and a fit that finds none within the limits throws.
  std::vector<double> row_sizes{};
  // Limits that need not be whole numbers. Give each in place of size_min or size_max.
  std::vector<double> real_size_min{}, real_size_max{};
  bool _may_miss_limits = false;  // Not public. If true, such a fit returns its nearest miss.
};

struct Clustering {
  // Row-major, one row for each cluster. Float holds them exactly unless the data is double.
  std::vector<double> centers;
  std::vector<Int> labels;  // Each row's nearest center, unless size limits forbid that.
  std::vector<Int> sizes;   // The number of rows with each label.
  // The sum of weight times squared distance to the center of the label.
  double cost = std::numeric_limits<double>::quiet_NaN();
  Int n_iter = 0;                // Of the run that is returned.
  bool converged = false;        // False if that run was ended by max_iter.
  Int distance_evaluations = 0;  // From a row to a center, in all runs and their seedings.
  // The clusters that have a row with weight. Fewer than asked for if distinct rows ran out.
  Int occupied = 0;
  std::string _plan{};  // Private. One line on the methods that the fit has used.
  // Under size limits, one for each cluster: a row belongs where its squared distance plus the
  // offset is least. That holds if weights are in proportion to sizes, or both are absent.
  std::vector<double> offsets{};
};

// Weighted rows that stand in for a whole data set; see Index::coreset.
struct Coreset {
  std::vector<Int> ids;         // Distinct, ascending.
  std::vector<double> weights;  // Positive, one for each id. They include the rows' own weights.
  Int distance_evaluations = 0;
};

}  // namespace qikpp
