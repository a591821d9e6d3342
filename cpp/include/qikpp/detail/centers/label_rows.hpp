// A pass that finds every row's nearest center: what `assign` and `cost` run on.
#pragma once

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>
#include <optional>
#include <vector>

#include "qikpp/detail/base/per_thread.hpp"
#include "qikpp/detail/centers/cores.hpp"
#include "qikpp/detail/centers/nearest_pass.hpp"
#include "qikpp/detail/centers/rings.hpp"

namespace qikpp::detail {

// Rows in a piece of a pass. A piece is long enough to fill batches, and to be worth a thread.
inline Int rows_in_a_piece(Int rows, double row_ns) {
  const auto between_polls = static_cast<Int>(2 * nanos::kBetweenPolls / row_ns);
  const Int length = std::min(std::clamp<Int>(rows / 32, 192, 16384), between_polls);
  return ceil_div(std::max<Int>(length, 1), 48) * 48;
}

// Where a pass writes. Any of them may be null.
template <class LabelType>
struct PassOutput {
  LabelType* labels = nullptr;  // One for each row,
  double* distances = nullptr;  // as are these.
  Int* evaluations = nullptr;   // Grows by the number of distances evaluated.
};

// Returns the sum of weight times squared distance, added in an order that does not depend on the
// threads. It may have overflowed or vanished. Good `guesses`, one for each row, can save time;
// they may be `out.labels` itself.
template <class LabelType>
double label_rows(const Frame& frame, const MovableCenters& centers, PassOutput<LabelType> out,
                  const Control& control, const Label* guesses = nullptr) {
  const Rows& rows = frame.rows();
  const PackedCenters packed(frame, centers, first_labels(centers.size()), control);
  const double row_ns = packed.row_ns();
  const Int piece = rows_in_a_piece(rows.size(), row_ns);
  std::vector<double> sums(ceil_div(rows.size(), piece));
  std::optional<Rings> rings;
  if (Rings::guesses_pay(packed)) rings.emplace(packed, control);
  const Cores cores(packed, guesses, control);
  std::atomic<Int> evaluations{rows.size() + cores.evaluations()};
  PerThread<RingSearch> searches(control);
  parallel_for(rows.size(), piece, row_ns, control, [&](Int begin, Int end, int thread) {
    RingSearch& search =
        searches.get(thread, packed, rings ? &*rings : nullptr, std::min(piece, rows.size()));
    std::vector<Int> numbers(search.capacity());
    std::vector<Label> labels(search.capacity()), found(search.capacity());
    std::vector<double> distances(search.capacity());
    double sum = 0;
    for (Int first = begin; first < end; first += search.capacity()) {
      const Int n = std::min(search.capacity(), end - first);
      const Int open = cores.open_rows(first, n, numbers.data());
      if (open == n) {
        search.find(numbers.data(), n, labels.data());
      } else {
        search.find(numbers.data(), open, found.data());
        std::copy_n(guesses + first, n, labels.data());
        for (Int i = 0; i < open; ++i) labels[numbers[i] - first] = found[i];
        std::iota(numbers.begin(), numbers.begin() + n, first);
      }
      centers.distances(numbers.data(), labels.data(), n, distances.data());
      for (Int i = 0; i < n; ++i) sum += rows.weight(first + i) * distances[i];
      if (out.labels) std::copy_n(labels.data(), n, out.labels + first);
      if (out.distances) std::copy_n(distances.data(), n, out.distances + first);
    }
    sums[begin / piece] = sum;
    evaluations += search.restart();
  });
  if (out.evaluations) *out.evaluations += evaluations;
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

// Centers at the caller's points, checked, and of unit length under the cosine metric.
inline std::unique_ptr<MovableCenters> movable_centers_at(const Frame& frame, Points points) {
  const Rows& rows = frame.rows();
  if (points.count == 0) refuse("centers has no rows");
  const bool in_float = check_points(rows, points, "centers");
  auto centers = movable_centers(frame, points.count, in_float);
  for (Int c = 0; c < points.count; ++c)
    centers->set(c, as_center(rows, points.data + c * rows.cols(), in_float).data());
  return centers;
}

// Refuses a cost that double could not hold, and returns any other.
inline double checked_cost(double cost, const MovableCenters& centers, const Control& control) {
  if (!std::isfinite(cost)) refuse_overflow();
  if (cost >= kSmallestTotal) return cost;
  // Only rows that lie on their centers may cost nothing; the pass by differences can tell.
  const auto exact = empty_centers(centers.rows(), true);
  for (Int c = 0; c < centers.size(); ++c) exact->add_point(centers.point(c).data());
  return exact_cost(*exact, control);
}

}  // namespace qikpp::detail
