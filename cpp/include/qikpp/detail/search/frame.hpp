// The coordinates in which rows and centers are screened, and how far a screened distance can err.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"
#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

constexpr float kFloatInfinity = std::numeric_limits<float>::infinity();

// Where a true squared distance lies, in the units of a Frame.
struct Interval {
  float low, high;

  float middle() const { return low + (high - low) / 2; }
  // Whether its width is below this share of its high end.
  bool is_tight(float share) const { return low > (1 - share) * high; }
};

// The width of an interval that is good enough for a search that need not be exact.
constexpr float kRoughly = 0.05f;

// An origin among the rows and a power of two that brings them near unit size. Measured so, float
// serves data of any type, offset and scale. A poor frame costs time and never changes a result.
class Frame {
 public:
  // Squared sizes in a frame. A row above the first, or a center above the second, is too far out
  // for float. Such a center is screened as if at kFarDistance, which is too near for every row.
  static constexpr float kFarRow = 1e30f, kFarCenter = 1e32f, kFarDistance = 8e31f;
  // The distance of a slot that holds no center.
  static constexpr float kVacant = 1e37f;
  // What underflow can take from a distance.
  static constexpr float kUnderflow = 1e-30f;

  // The frame serves any rows with these columns, and these best.
  explicit Frame(const Rows& rows) : Frame(rows, rows.size() / kRowsForEachInMean) {}
  // A frame for dense or for sparse rows that lie among these centers.
  Frame(const CenterTable& centers, bool sparse)
      : Frame(sparse ? sparse_sample(centers) : Rows(centers.matrix(), nullptr, Metric::euclidean),
              centers.size()) {}

  // Whether most of the dense centers are near enough for float.
  bool holds_most(const CenterTable& centers) const {
    std::vector<float> framed(cols_);
    int held = 0;
    for (int i = 0; i < kSample; ++i) {
      const std::vector<double> point = centers.point(i * centers.size() / kSample);
      held += place(point.data(), framed.data()) <= kFarCenter;
    }
    return 2 * held > kSample;
  }

  Int cols() const { return cols_; }
  double scale() const { return scale_; }
  // Whether float holds the origin and the scale.
  bool in_float() const { return !float_origin_.empty(); }

  // Writes a dense point in the frame, and returns its squared norm there. T may be float only if
  // in_float().
  template <class T>
  float place(const T* point, float* out) const {
    if (origin_.empty()) {
      for (Int j = 0; j < cols_; ++j) out[j] = static_cast<float>(point[j] * scale_);
      return static_cast<float>(squared_length(out, cols_));
    }
    float norm;
    kernels<T>().frame(&point, 1, cols_, origin<T>(), static_cast<T>(scale_), out, cols_, &norm);
    return norm;
  }
  // The same for n dense rows, which come out `stride` apart.
  void place(const Rows& rows, const Int* numbers, Int n, float* out, Int stride,
             float* norms) const {
    if (in_float() && !rows.needs_double())
      return place_as<float>(rows, numbers, n, out, stride, norms);
    place_as<double>(rows, numbers, n, out, stride, norms);
  }

  // For a squared distance in the data's units that errs by the share `relative`.
  Interval interval(double distance, double relative) const {
    if (!(distance <= std::numeric_limits<double>::max())) return {0, kFloatInfinity};
    relative += 2e-7;  // The rounding to float.
    const double low = (distance * (1 - relative) - kTiny<double>)*scale_ * scale_ - kUnderflow;
    const double high = (distance * (1 + relative) + kTiny<double>)*scale_ * scale_ + kUnderflow;
    return {static_cast<float>(std::min<double>(std::max(low, 0.0), kVacant)),
            static_cast<float>(high)};
  }

 private:
  static constexpr int kSample = 9;
  // A row that is so many times as far out as the median one is left out of the mean.
  static constexpr double kOutlier = 4;
  // The mean is of at most so many rows, and reads only a small share of a call's rows.
  static constexpr Int kMostInMean = 96, kRowsForEachInMean = 256;

  // The origin is the mean of up to `in_mean` rows.
  Frame(const Rows& rows, Int in_mean) : cols_(rows.cols()), origin_(rows.sparse() ? 0 : cols_) {
    Random random(0);
    std::vector<double> sizes;
    if (rows.size() > 0)
      sizes = rows.sparse() ? sparse_sizes(rows, random) : center_on(rows, random);
    const auto useless = [](double size) { return !(size > 0 && std::isfinite(size)); };
    sizes.erase(std::remove_if(sizes.begin(), sizes.end(), useless), sizes.end());
    if (!sizes.empty()) {
      std::sort(sizes.begin(), sizes.end());
      const double median = sizes[sizes.size() / 2];
      const int limit = rows.needs_double() ? 1000 : 120;
      scale_ = std::ldexp(1.0, std::clamp(-std::ilogb(median), -limit, limit));
      if (!rows.sparse()) move_to_mean(rows, in_mean, kOutlier * median, random);
    }
    if (rows.needs_double()) return;
    float_origin_.assign(origin_.begin(), origin_.end());
    origin_.assign(float_origin_.begin(), float_origin_.end());
  }

  static Rows sparse_sample(const CenterTable& centers) {
    if (centers.stays_sparse()) return {centers.matrix(), nullptr, Metric::euclidean};
    const auto entries = [&](Int i) {
      return SparseRow::of(centers.point(i * centers.size() / kSample).data(), centers.cols());
    };
    return {sparse_matrix(kSample, centers.cols(), entries), nullptr, Metric::euclidean};
  }

  template <class T>
  const T* origin() const {
    if constexpr (sizeof(T) == 4) {
      return float_origin_.data();
    } else {
      return origin_.data();
    }
  }

  template <class T>
  void place_as(const Rows& rows, const Int* numbers, Int n, float* out, Int stride,
                float* norms) const {
    RowTile<T> tile(rows);
    for (Int first = 0; first < n; first += tile.capacity()) {
      const Int count = std::min(tile.capacity(), n - first);
      tile.load(count, [&](Int i) { return numbers[first + i]; });
      kernels<T>().frame(tile.typed(), count, cols_, origin<T>(), static_cast<T>(scale_),
                         out + first * stride, stride, norms + first);
    }
  }

  static double median(double a, double b, double c) {
    return std::max(std::min(a, b), std::min(std::max(a, b), c));
  }

  // kSample rows that differ, if some draws find them. A row of fill values then counts once, even
  // where most rows are such.
  std::vector<double> distinct_sample(const Rows& rows, Random& random) const {
    constexpr Int kMostRedraws = 512, kRowsForEachRedraw = 16;
    Int redraws = std::min(kMostRedraws, rows.size() / kRowsForEachRedraw);
    std::vector<double> values(kSample * cols_);
    for (int i = 0; i < kSample;) {
      double* row = &values[i * cols_];
      copy_row(rows, random.below(rows.size()), row);
      bool repeated = false;
      for (int j = 0; j < i && !repeated; ++j)
        repeated = std::equal(row, row + cols_, &values[j * cols_]);
      if (!repeated || redraws-- <= 0) ++i;
    }
    return values;
  }

  // Sets each column of the origin to a median of medians, which outliers and fill values do not
  // move. Returns the largest entry of each sampled row, measured from there.
  std::vector<double> center_on(const Rows& rows, Random& random) {
    const Int d = cols_;
    const std::vector<double> values = distinct_sample(rows, random);
    std::vector<double> sizes(kSample);
    for (Int j = 0; j < d; ++j) {
      const auto of_three = [&](int i) {
        return median(values[i * d + j], values[(i + 1) * d + j], values[(i + 2) * d + j]);
      };
      const double middle = median(of_three(0), of_three(3), of_three(6));
      origin_[j] = std::isfinite(middle) ? middle : 0;
      for (int i = 0; i < kSample; ++i)
        sizes[i] = std::max(sizes[i], std::abs(values[i * d + j] - origin_[j]));
    }
    return sizes;
  }

  // The error of bytes grows with the lengths of points, which are least from their mean.
  void move_to_mean(const Rows& rows, Int drawn, double farthest, Random& random) {
    std::vector<double> sum(cols_), row(cols_);
    Int count = kSample / 2;  // What the median is worth.
    for (Int left = std::min(kMostInMean, drawn); left > 0; --left) {
      copy_row(rows, random.below(rows.size()), row.data());
      for (Int j = 0; j < cols_; ++j) row[j] -= origin_[j];
      if (!std::all_of(row.begin(), row.end(), [&](double x) { return std::abs(x) < farthest; }))
        continue;
      for (Int j = 0; j < cols_; ++j) sum[j] += row[j] / kMostInMean;
      ++count;
    }
    for (Int j = 0; j < cols_; ++j) origin_[j] += sum[j] / count * kMostInMean;
  }

  // Sparse rows are measured from zero.
  static std::vector<double> sparse_sizes(const Rows& rows, Random& random) {
    std::vector<double> sizes(kSample);
    for (double& size : sizes)
      size = std::sqrt(SparseRow::of(rows, random.below(rows.size())).squared_norm);
    return sizes;
  }

  Int cols_;
  std::vector<double> origin_;  // Empty for sparse rows.
  std::vector<float> float_origin_;
  double scale_ = 1;
};

// The worst rounding error of a screened distance D from a row x: relative * D + of_norm * |x|^2.
struct ScreeningError {
  float relative, of_norm;

  // |x|^2 + |c|^2 - 2 x.c errs by at most g (1.25 |x|^2 + |c|^2), and |c|^2 <= 2 |x|^2 + 2 D.
  static ScreeningError of_dots(Int terms) {
    const float g = growth(terms);
    return {2.1f * g + kKeyBits, 3.4f * g};
  }
  // Only the move into the frame errs in proportion to x: by e = 2^-23 |x| in the distance, and
  // so by 2 e sqrt(D) <= t D + e^2 / t in its square, for t = 2e-5.
  static ScreeningError of_differences(Int terms) {
    return {1.1f * growth(terms) + 2e-5f + kKeyBits, 8e-10f};
  }

  // `norm` is infinite for a row that is too far out, and then nothing is known.
  Interval around(float distance, float norm) const {
    const float error = relative * distance + (of_norm * norm + Frame::kUnderflow);
    return {std::max(distance - error, 0.0f),
            distance < 0.9f * Frame::kFarDistance ? distance + error : kFloatInfinity};
  }

 private:
  // What a key drops of a distance, and the roundings of around() itself.
  static constexpr float kKeyBits = 4e-6f;

  // For a sum in which no term is rounded more than `terms` times.
  static float growth(Int terms) {
    return terms < 200'000 ? static_cast<float>(terms + 16) * 0x1p-24f : 1e3f;
  }
};

}  // namespace qikpp::detail
