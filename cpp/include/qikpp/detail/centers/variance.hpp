// The variance of the data, from the means and the scatter of its clusters.
#pragma once

#include <vector>

#include "qikpp/detail/rows/row_tile.hpp"

namespace qikpp::detail {

class Variance {
 public:
  explicit Variance(Int cols) : overall_(cols) {}

  // Weight times squared distance to the mean, within any of the clusters.
  void add_scatter(double scatter) { scatter_ += scatter; }
  // Of a cluster with a positive weight.
  void add_mean(std::vector<double> mean, double weight) {
    const double share = weight / (seen_ + weight);
    for (Int j = 0; j < cols(); ++j) overall_[j] += share * (mean[j] -= overall_[j]);
    if (seen_ > 0) scatter_ += seen_ * share * squared_length(mean.data(), cols());
    seen_ += weight;
  }

  // It is weighted, and a mean over the columns.
  double value() const { return scatter_ / seen_ / cols(); }

 private:
  Int cols() const { return static_cast<Int>(overall_.size()); }

  std::vector<double> overall_;  // The mean of the clusters so far,
  double seen_ = 0;              // and their weight.
  double scatter_ = 0;
};

}  // namespace qikpp::detail
