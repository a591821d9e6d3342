// The byte kernels of every instruction set keep to their error bound, and the test would notice if
// they did not.
#include "hard_points.hpp"
#include "qikpp/detail/kernels/kernels.hpp"

namespace byte_tests {

using namespace qikpp;
using namespace qikpp::detail;
using data::Hard;

constexpr Int kRows = 9, kPacks = 7;  // A short last tile of either.

std::vector<float> lines_of(const PackKernels& kernels, const data::Matrix<float>& points,
                            const ByteLimits& limits) {
  const Int d = points.cols, words = byte_words(d);
  std::vector<float> lines(points.rows() * words), padded(padded_columns(d));
  for (Int i = 0; i < points.rows(); ++i) {
    std::copy_n(points.row(i), d, padded.data());
    kernels.to_bytes(padded.data(), static_cast<float>(squared_length(padded.data(), d)), d, limits,
                     &lines[i * words]);
  }
  return lines;
}

// The pairs whose true distance is outside the interval that their key stands for.
Int pairs_out_of_bounds(Simd simd, Hard kind, Int d, float bound_share,
                        ByteLimits of_rows = kRowBytes, ByteLimits of_centers = kCenterBytes) {
  const PackKernels& kernels = detail::kernels<float>(simd).packs;
  const data::HardPoints points(kind, kRows, kPacks * kPack, d, d);
  const Int words = byte_words(d);
  const std::vector<float> rows = lines_of(kernels, points.rows, of_rows),
                           centers = lines_of(kernels, points.centers, of_centers);
  std::vector<const float*> row_lines, center_lines;
  std::vector<float> norms, packs(centers.size());
  std::vector<int> members;
  for (int i = 0; i < kRows; ++i) {
    row_lines.push_back(&rows[i * words]);
    norms.push_back(rows[i * words + kNorm]);
    members.push_back(i);
  }
  for (Int c = 0; c < kPacks * kPack; ++c) center_lines.push_back(&centers[c * words]);
  for (Int p = 0; p < kPacks; ++p)
    kernels.transpose(&center_lines[p * kPack], words, &packs[p * kPack * words]);

  std::vector<Key> keys(kRows * kPacks * kPack), least(kRows * kPack);
  const KeyTable table{keys.data(), least.data(), kPacks, kPacks * kPack, kPack};
  const BatchView view{nullptr, norms.data(),     d,          0, nullptr,
                       nullptr, row_lines.data(), bound_share};
  kernels.by_bytes(view, members.data(), kRows, packs.data(), 0, kPacks, table);
  const ScreeningError error = ScreeningError::of_dots(std::min(d, kPackSection));
  Int outside = 0;
  for (Int i = 0; i < kRows; ++i) {
    for (Int c = 0; c < kPacks * kPack; ++c) {
      const float *x = row_lines[i], *y = center_lines[c],
                  key = distance_of(table.keys_of(i, 0)[c]);
      const float width = 4 * bound_share * (x[kLength] * y[kLost] + x[kLost] * y[kLength]);
      const double truth = data::distance(points.rows.row(i), points.centers.row(c), d);
      outside += truth < error.around(key, norms[i]).low ||
                 truth > error.around(key + width, norms[i]).high;
    }
  }
  return outside;
}

template <class Visitor>
void each_set(Visitor&& visitor) {
  for (int level = 0; level <= static_cast<int>(best_simd()); ++level)
    visitor(static_cast<Simd>(level));
}

TEST(distances_by_bytes_keep_to_their_bound) {
  each_set([](Simd simd) {
    for (int kind = 0; kind < static_cast<int>(Hard::count); ++kind) {
      for (Int d : {1, 2, 3, 4, 5, 15, 16, 17, 47, 64, 127, 128, 129, 255, 384, 1000, 5000})
        CHECK(pairs_out_of_bounds(simd, static_cast<Hard>(kind), d, 1) == 0);
    }
  });
}

TEST(that_test_catches_a_bound_that_is_too_small) {
  each_set(
      [](Simd simd) { CHECK(pairs_out_of_bounds(simd, Hard::rounding_alike, 129, 0.8f) > 0); });
}

// A set that sums in 32 bits has no such limit; the baseline never does.
TEST(that_test_catches_a_sum_that_overflows) {
  const ByteLimits rows{128, 127, 200}, centers{0, 63, 200};
  CHECK(pairs_out_of_bounds(Simd::generic, Hard::signs, 128, 1, rows, centers) > 0);
#ifdef __x86_64__
  each_set(
      [&](Simd simd) { CHECK(pairs_out_of_bounds(simd, Hard::signs, 128, 1, rows, centers) > 0); });
#endif
}

}  // namespace byte_tests
