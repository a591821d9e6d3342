#include <cstdio>
#include <qikpp/qikpp.hpp>
#include <vector>

int main() {
  const std::vector<float> rows{0, 0, 0, 1, 9, 9, 9, 8};
  const auto matrix = qikpp::MatrixView::dense(rows.data(), 4, 2);
  const qikpp::Index index(matrix);

  qikpp::SeedOptions options;
  options.seed = 42;
  const qikpp::Seeding seeding = index.seed(2, options);

  std::vector<double> centers(2 * 2);
  index.copy_rows(seeding.indices.data(), 2, centers.data());
  std::printf("cost %g\n", qikpp::cost(matrix, {centers.data(), 2}));
}
