// Centers that are prepared once for any number of calls: what NearestCenters stands on.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/labelling/built_once.hpp"
#include "qikpp/detail/labelling/entry_points.hpp"
#include "qikpp/detail/labelling/in_place.hpp"
#include "qikpp/detail/routing/approximate.hpp"

namespace qikpp::detail {

// The searches for one kind of rows. They depend on that kind alone, and not on the rows of the
// call that happens to come first.
class CenterSearches {
 public:
  CenterSearches(const Rows& kind, const MatrixView& points, const std::vector<double>& prices,
                 const Control& control)
      : centers_(set_for(kind, points)),
        frame_(*centers_, kind.sparse()),
        exact_(frame_, *centers_, typical_rows(kind), options_for(kind, prices), control) {}

  const PreparedSearch& exact() const { return exact_; }

  // Null if the exact search is about as quick.
  const CenterGraph* graph(const Rows& rows, Int count, const Control& control) const {
    if (!graph_pays(exact_, rows, count)) return nullptr;
    Int evaluations = 0;
    return &graph_.get(control, [&] { return build_graph(exact_, evaluations, control); });
  }

 private:
  // No rows, of this kind.
  static Rows without_rows(const Rows& kind) {
    MatrixView none = kind.base();
    none.rows = 0;
    return {std::move(none), nullptr, kind.metric()};
  }

  static std::unique_ptr<const CenterTable> set_for(const Rows& kind, const MatrixView& points) {
    if (!kind.sparse()) return dense_centers(without_rows(kind), points);
    if (points.sparse()) return centers_at(without_rows(kind), points);
    return movable_centers_at(kind, points);
  }

  // Rows are expected to lie among the centers.
  Rows typical_rows(const Rows& kind) const {
    return kind.sparse() ? without_rows(kind) : Rows(centers_->matrix(), nullptr, kind.metric());
  }

  SearchOptions options_for(const Rows& kind, const std::vector<double>& prices) const {
    constexpr Int kExpectedRows = 1'000'000;
    SearchOptions options;
    options.prices = prices;
    options.rows = static_cast<double>(std::max(kExpectedRows, centers_->size()));
    options.listed = 2;  // In the trial, each row's nearest is itself.
    // Sparse rows can be very wide, and a pack of so few centers would be mostly padding.
    if (kind.sparse() && centers_->size() < kPack / 2) options.arithmetic = Arithmetic::pairs;
    return options;
  }

  const std::unique_ptr<const CenterTable> centers_;
  const Frame frame_;
  const PreparedSearch exact_;
  BuiltOnce<CenterGraph> graph_;
};

// Safe from several threads at once.
class PreparedCenters {
 public:
  PreparedCenters(const MatrixView& points, Metric metric, const double* offsets)
      : points_(points) {
    if (points.rows == 0) refuse("centers has no rows");
    if (points.rows > CenterTable::kMostCenters)
      refuse("there are too many centers: ", points.rows);
    check_points(Rows(points, nullptr, metric), points, "centers");
    if (offsets) prices_ = prices_from({offsets, offsets + points.rows});
  }

  Int size() const { return points_.rows; }
  const MatrixView& points() const { return points_; }

  // Those for these rows, which are built at their first use.
  const CenterSearches& searches(const Rows& rows, const Control& control) const {
    if (rows.cols() != points_.cols)
      refuse("centers has ", points_.cols, " columns, but the data has ", rows.cols());
    const auto& kept = rows.sparse() ? for_sparse_ : rows.needs_double() ? for_double_ : for_float_;
    return kept.get(
        control, [&] { return std::make_unique<CenterSearches>(rows, points_, prices_, control); });
  }

 private:
  // The search takes no negative price, and lowering all alike changes no label.
  static std::vector<double> prices_from(std::vector<double> offsets) {
    for (std::size_t c = 0; c < offsets.size(); ++c) {
      if (!std::isfinite(offsets[c]))
        refuse("offsets must be finite, got ", offsets[c], " for center ", c);
    }
    const auto [low, high] = std::minmax_element(offsets.begin(), offsets.end());
    const double least = *low, range = *high - *low;
    if (!std::isfinite(range)) refuse("offsets differ by more than float64 holds; rescale them");
    if (range == 0) return {};
    for (double& offset : offsets) offset -= least;
    return offsets;
  }

  const MatrixView points_;
  std::vector<double> prices_;
  BuiltOnce<CenterSearches> for_float_, for_double_, for_sparse_;
};

// Labels the rows, and returns their cost as label_by does.
template <class LabelType>
double label_by(const PreparedCenters& centers, const Rows& rows, PassOutput<LabelType> out,
                bool approximate, const Control& control) {
  const CenterSearches& searches = centers.searches(rows, control);
  if (const CenterGraph* graph = approximate ? searches.graph(rows, 1, control) : nullptr)
    return label_by(*graph, rows, out, control);
  const PreparedSearch& exact = searches.exact();
  // So many rows pay for a search whose frame and arithmetic are chosen for them.
  constexpr Int kManyRows = 16384;
  if (rows.sparse() ||
      rows.size() < std::max(kManyRows, PreparedSearch::kRowsForGraph * centers.size()))
    return label_by(exact, rows, out, control);
  SearchOptions options;
  options.prices = exact.options().prices;
  return label_rows(rows, exact.centers(), out, control, nullptr, std::move(options));
}

template <class>
std::shared_ptr<const PreparedCenters> prepare_centers(const MatrixView& centers, Metric metric,
                                                       const double* offsets) {
  return std::make_shared<const PreparedCenters>(centers, metric, offsets);
}

template <class>
double label_prepared(const PreparedCenters& centers, const Rows& rows, Int* labels,
                      bool approximate, const Control& control) {
  if (labels) return label_by<Int>(centers, rows, {labels}, approximate, control);
  const double cost = label_by<Int>(centers, rows, {}, false, control);
  return checked_cost(cost, rows, centers.searches(rows, control).exact().centers(), nullptr,
                      control);
}

template <class>
void list_prepared(const PreparedCenters& centers, const Rows& rows, Int count, double* distances,
                   Int* labels, bool approximate, const Control& control) {
  if (count < 1 || count > centers.size())
    refuse("m must be between 1 and the number of centers, ", centers.size(), ", got ", count);
  const CenterSearches& searches = centers.searches(rows, control);
  if (const CenterGraph* graph = approximate ? searches.graph(rows, count, control) : nullptr)
    return list_by(*graph, rows, count, labels, distances, control);
  list_by(searches.exact(), rows, count, labels, distances, control);
}

}  // namespace qikpp::detail
