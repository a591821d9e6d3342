// Silhouettes against plain loops.
#include <map>

#include "data.hpp"

namespace silhouette_tests {

using namespace qikpp;

template <class T>
double plain_silhouette(const data::Matrix<T>& matrix, const std::vector<Int>& labels, Int row) {
  std::map<Int, double> sums, counts;
  for (Int other = 0; other < matrix.rows(); ++other) {
    if (other == row) continue;
    sums[labels[other]] +=
        std::sqrt(data::distance(matrix.row(row), matrix.row(other), matrix.cols));
    ++counts[labels[other]];
  }
  if (counts.count(labels[row]) == 0) return 0;
  double between = HUGE_VAL;
  for (const auto& [label, sum] : sums) {
    if (label != labels[row]) between = std::min(between, sum / counts[label]);
  }
  const double within = sums[labels[row]] / counts[labels[row]];
  return (between - within) / std::max(within, between);
}

template <class T>
void compare(Int cols, Int clusters, double tolerance) {
  const auto matrix = data::clusters<T>(750, cols, 5, 4);
  Random random(1);
  std::vector<Int> labels(matrix.rows());
  for (Int& label : labels) label = (random.below(clusters) - 1) * 1000003;
  const std::vector<double> found =
      silhouette_samples(matrix.view(), labels.data(), {}, {3, {}, {}});
  CHECK(found == silhouette_samples(matrix.view(), labels.data(), {}, detail::serial()));
  for (Int row = 0; row < matrix.rows(); row += 7)
    CHECK(std::abs(found[row] - plain_silhouette(matrix, labels, row)) < tolerance);
}

TEST(silhouettes_are_those_of_plain_loops) {
  for (Int clusters : {2, 30, 600}) {
    compare<float>(3, clusters, 1e-5);
    compare<double>(3, clusters, 1e-12);
    compare<double>(70, clusters, 1e-12);
  }
}

TEST(silhouettes_under_cosine_use_one_minus_the_cosine) {
  const double rows[] = {2, 0, 3, 4, 0, 7};
  const Int labels[] = {0, 0, 1};
  const auto found =
      silhouette_samples(MatrixView::dense(rows, 3, 2), labels, {nullptr, Metric::cosine});
  CHECK(check::close(found[0], (1 - 0.4) / 1, 1e-12));
  CHECK(check::close(found[1], (0.2 - 0.4) / 0.4, 1e-12) && found[2] == 0);
}

TEST(silhouettes_refuse_missing_labels_and_no_rows) {
  const float rows[] = {0, 1};
  CHECK(check::throws("labels is a null pointer",
                      [&] { silhouette_samples(MatrixView::dense(rows, 2, 1), nullptr); }));
  CHECK(check::throws("at least 2 clusters",
                      [&] { silhouette_samples(MatrixView::dense(rows, 0, 1), nullptr); }));
}

}  // namespace silhouette_tests
