// Rows and centers that are made to break distances in bytes.
#pragma once

#include "data.hpp"

namespace data {

enum class Hard {
  plain,
  midpoints,
  huge_column,
  signs,
  rounding_alike,
  lengths,
  tight_groups,
  count
};

struct HardPoints {
  Matrix<float> rows, centers;

  HardPoints(Hard kind, Int n, Int k, Int d, std::uint64_t seed)
      : rows{d, {}}, centers{d, {}}, random_(seed) {
    for (Int c = 0; c < k; ++c) add_point(kind, centers);
    for (Int i = 0; i < n; ++i) {
      if (kind != Hard::midpoints) {
        add_point(kind, rows);
        continue;
      }
      const float *a = centers.row(random_.below(k)), *b = centers.row(random_.below(k));
      for (Int j = 0; j < d; ++j) rows.values.push_back(a[j] / 2 + b[j] / 2);
    }
  }

 private:
  void add_point(Hard kind, Matrix<float>& to) {
    const double length = std::pow(10.0, 12 * random_.uniform() - 6),
                 sign = random_.below(2) ? 1 : -1;
    const Int group = random_.below(3), pattern = random_.below(4);
    // All entries but the first are one fraction of a step, so that all their errors add up.
    const double alike = (12 + random_.below(6) + (random_.below(2) ? 0.49 : 0.51)) / 63;
    for (Int j = 0; j < to.cols; ++j) {
      double value = random_.uniform() - 0.5;
      if (kind == Hard::huge_column && j == to.cols / 2) value *= 1000;
      if (kind == Hard::signs) value = pattern == 0 || random_.below(8) > 0 ? sign : -sign;
      if (kind == Hard::rounding_alike) value = sign * (j == 0 ? 1 : alike);
      if (kind == Hard::lengths) value *= length;
      if (kind == Hard::tight_groups) value += 1e4 * ((j + group) % 3);
      to.values.push_back(static_cast<float>(value));
    }
  }

  qikpp::Random random_;
};

}  // namespace data
