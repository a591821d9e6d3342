// Labels and cost from centers that serve one call only.
#pragma once

#include <memory>
#include <vector>

#include "qikpp/detail/labelling/entry_points.hpp"
#include "qikpp/detail/labelling/few_rows.hpp"
#include "qikpp/detail/labelling/in_place.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

// The points that are worth an exact look from these rows. Empty stands for all.
inline std::vector<Int> points_to_search(const Rows& rows, const MatrixView& points,
                                         const Control& control) {
  if (rows.size() == 0 || rows.size() >= kFewRows || points.sparse() || points.rows == 0) return {};
  return points.element == Element::float32
             ? RoughDistances<float>(rows).possible_nearest(points, control)
             : RoughDistances<double>(rows).possible_nearest(points, control);
}

inline double search_points(const Rows& rows, const MatrixView& points, Int* labels,
                            const Control& control) {
  const bool in_place = !rows.sparse() && rows.size() >= kFewRows && points.rows > 0;
  const auto centers = in_place ? dense_centers(rows, points) : centers_at(rows, points);
  return labels ? label_rows<Int>(rows, *centers, {labels}, control)
                : exact_cost(rows, *centers, control);
}

template <class>
double nearest_points(const Rows& rows, const MatrixView& points, Int* labels,
                      const Control& control) {
  const std::vector<Int> kept = points_to_search(rows, points, control);
  // Where many are kept, as on data far from zero, they are not worth a copy.
  if (kept.empty() || 2 * static_cast<Int>(kept.size()) > points.rows)
    return search_points(rows, points, labels, control);
  const Rows copy = gather_rows(Rows(points, nullptr, Metric::euclidean), kept, nullptr);
  const double cost = search_points(rows, copy.base(), labels, control);
  for (Int row = 0; labels && row < rows.size(); ++row) labels[row] = kept[labels[row]];
  return cost;
}

template <class>
double nearest_points(const Rows& rows, Points points, Int* labels, const Control& control) {
  return nearest_points(rows, matrix_of(rows, points, "centers"), labels, control);
}

}  // namespace qikpp::detail
