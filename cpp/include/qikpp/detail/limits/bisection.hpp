// Clusters of equal size by recursive bisection, as a start for fits that need such sizes.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <tuple>
#include <utility>
#include <vector>

#include "qikpp/detail/moving/clusters.hpp"
#include "qikpp/detail/transport/limits.hpp"

namespace qikpp::detail {

// Rows that are to become some consecutive clusters.
struct BisectionPart {
  std::vector<Int> rows;
  Label first, count;
};

// Cuts a part in two by a few iterations of 2-means, in which the border is always moved to where
// each side has the size that its clusters need. On one column, this is sorting.
class Bisector {
 public:
  Bisector(Clusters& clusters, const Limits& limits, int thread)
      : clusters_(clusters),
        rows_(clusters.rows()),
        limits_(limits),
        averager_(clusters.averager(thread)),
        ends_(movable_centers(rows_, 2, false)) {}

  // The part must have rows, and more than one cluster.
  std::pair<BisectionPart, BisectionPart> cut(BisectionPart part, Random random) {
    const int iterations = rows_.cols() == 1 ? 1 : 3;
    std::vector<Int>& rows = part.rows;
    const Label left = part.count / 2;
    const double left_size = limits_.total_size(rows) * left / part.count;
    start_ends(rows, random);
    Int border = 0;
    for (int iteration = 0; iteration < iterations; ++iteration) {
      poll_if_due(clusters_.control());
      if (iteration > 0) {
        move_end(0, rows.data(), border);
        move_end(1, rows.data() + border, static_cast<Int>(rows.size()) - border);
      }
      sort_along_line(rows);
      border = border_at(rows, left_size);
    }
    return {{{rows.begin(), rows.begin() + border}, part.first, left},
            {{rows.begin() + border, rows.end()}, part.first + left, part.count - left}};
  }

 private:
  // Weights play no part, since the sizes alone decide where the border lies.
  void move_end(Label end, const Int* rows, Int n) {
    averager_.average(*ends_, end, rows, n, [](Int) { return 1.0; });
  }

  std::vector<double> distances(const std::vector<Int>& rows, Label end) {
    const auto n = static_cast<Int>(rows.size());
    std::vector<double> found(n);
    ends_->pairs(rows_, rows.data(), std::vector<Label>(n, end).data(), n, 1, found.data());
    clusters_.count_evaluations(n);
    return found;
  }

  // The first line runs from the mean to a D^2 draw.
  void start_ends(const std::vector<Int>& rows, Random& random) {
    move_end(0, rows.data(), static_cast<Int>(rows.size()));
    const std::vector<double> masses = distances(rows, 0);
    const double total = std::accumulate(masses.begin(), masses.end(), 0.0);
    averager_.place_at_row(*ends_, 1, rows[draw_by_mass(masses, total, random)]);
  }

  void sort_along_line(std::vector<Int>& rows) {
    const std::vector<double> to_first = distances(rows, 0), to_second = distances(rows, 1);
    std::vector<std::pair<double, Int>> order(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      order[i] = {to_first[i] - to_second[i], rows[i]};
      if (!std::isfinite(order[i].first)) refuse_overflow();
    }
    std::sort(order.begin(), order.end());
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = order[i].second;
  }

  // The number of first rows whose sizes come nearest to this one.
  Int border_at(const std::vector<Int>& rows, double size) const {
    Int border = 0;
    for (Int row : rows) {
      if (limits_.size_of(row) / 2 > size) break;
      size -= limits_.size_of(row);
      ++border;
    }
    return border;
  }

  Clusters& clusters_;
  const Rows& rows_;
  const Limits& limits_;
  Averager& averager_;
  std::unique_ptr<MovableCenters> ends_;  // Of the line along which the rows are sorted.
};

// Gives the rows new shortlists, which hold only their own clusters, and makes the means exact.
// Rows that are not `present` join cluster 0.
inline void bisect(Clusters& clusters, const std::vector<Int>& present, const Limits& limits,
                   Random& random) {
  constexpr double kDistancesForEachRow = 10;  // In one cut, roughly.
  std::vector<Label> labels(clusters.rows().size());
  std::vector<BisectionPart> parts{{present, 0, static_cast<Label>(clusters.size())}};
  while (!parts.empty()) {
    const std::uint64_t seed = random();
    const double part_ns =
        kDistancesForEachRow * pair_ns(clusters.rows()) * present.size() / parts.size();
    std::vector<BisectionPart> halves(2 * parts.size());
    parallel_for(parts.size(), 1, part_ns, clusters.control(), [&](Int i, Int, int thread) {
      for (Int row : parts[i].rows) labels[row] = parts[i].first;
      if (parts[i].count == 1) return;
      std::tie(halves[2 * i], halves[2 * i + 1]) =
          Bisector(clusters, limits, thread).cut(std::move(parts[i]), Random(seed, i));
    });
    const auto is_empty = [](const BisectionPart& part) { return part.rows.empty(); };
    halves.erase(std::remove_if(halves.begin(), halves.end(), is_empty), halves.end());
    parts = std::move(halves);
  }
  clusters.each_row([&](Int row) {
    Shortlist list;
    list.put(0, labels[row], 0);  // No distance is known yet.
    clusters.set_shortlist(row, list);
  });
  clusters.update_means();
}

}  // namespace qikpp::detail
