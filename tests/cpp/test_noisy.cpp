#include "data.hpp"

namespace noisy_tests {

using namespace qikpp;

// Rows that share a pattern to different degrees, so that inner products are far from zero.
data::Matrix<float> correlated(Int rows, Int cols) {
  auto matrix = data::clusters<float>(rows, cols, 1, 0);
  Random random(5);
  for (Int j = 0; j < cols; ++j) {
    const double pattern = std::pow(random.uniform(), 8) * 6;
    for (Int i = 0; i < rows; ++i)
      matrix.values[i * cols + j] += static_cast<float>(pattern * (i % 5 - 2) / 2);
  }
  return matrix;
}

TEST(noisy_distances_keep_their_error_and_act_as_one_function) {
  const auto matrix = correlated(20, 20000);
  const Index index(matrix.view());
  const detail::LiveRows& live = detail::IndexAccess::live(index);
  const auto centers = detail::empty_centers(live.rows);
  centers->add_row(0);
  for (double eps : {0.15, 0.4}) {
    Int pairs = 0, misses = 0, estimated = 0;
    for (std::uint64_t seed = 0; seed < 40; ++seed) {
      detail::NoisyDistances noisy(live.norms, *centers, eps, seed);
      noisy.sync(0);
      CHECK(noisy.estimate(0, 0) == 0);
      for (Int row = 1; row < matrix.rows(); ++row, ++pairs) {
        const Int before = noisy.coordinates_read();
        const double estimate = noisy.estimate(row, 0), exact = data::nearest(matrix, row, {0});
        misses += std::abs(std::sqrt(estimate / exact) - 1) > eps;
        estimated += !check::close(estimate, exact, 1e-4);
        CHECK(estimate <= index.oversample(*centers, 0).bound(row));
        for (double factor : {0.1, 0.999, 1.001, 3.0}) {
          Probe probe{row, HUGE_VAL, factor * estimate, 0, 0};
          noisy.scan(&probe, 1);
          CHECK(probe.alive() == (factor < 1));
        }
        CHECK(noisy.coordinates_read() - before <= 4 * 2 * matrix.cols);
      }
    }
    CHECK(misses <= pairs / 100);
    CHECK(estimated > pairs / 2);
  }
}

TEST(acceptances_needed_are_near_the_normal_approximation) {
  CHECK(check::close(detail::acceptances_needed(0.05, 0.01, 1 << 30), std::pow(2.576 / 0.05, 2),
                     0.02));
  CHECK(detail::acceptances_needed(1e-9, 0.01, 1000) == 1000);
}

}  // namespace noisy_tests
