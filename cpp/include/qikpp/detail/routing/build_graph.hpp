// Builds the graph of k centers in time k^1.5: cells by k-means, and links by the graph itself.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "qikpp/detail/routing/router.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

// A row meets every parent and the centers of a few cells, which balance at about this many cells.
inline Int cells_for(Int centers) {
  constexpr double kCellsForEachRoot = 3;
  const double cells = kCellsForEachRoot * std::sqrt(static_cast<double>(centers));
  return std::min(centers, ceil_div(static_cast<Int>(cells), kPack) * kPack);
}

// The cells that `cell_of` gives the chosen points, less the empty ones.
inline Cells cells_from(const Rows& points, const std::vector<Int>& chosen,
                        const std::vector<Label>& cell_of, Int count) {
  Cells cells;
  cells.members.resize(count);
  for (std::size_t i = 0; i < chosen.size(); ++i)
    cells.members[cell_of[i]].push_back(static_cast<Label>(chosen[i]));
  const auto is_empty = [](const std::vector<Label>& members) { return members.empty(); };
  cells.members.erase(std::remove_if(cells.members.begin(), cells.members.end(), is_empty),
                      cells.members.end());
  cells.parents = movable_centers(points, cells.members.size(), true);
  std::vector<double> mean(points.cols()), point(points.cols());
  for (Int cell = 0; cell < cells.parents->size(); ++cell) {
    std::fill(mean.begin(), mean.end(), 0.0);
    const double share = 1.0 / static_cast<double>(cells.members[cell].size());
    for (Label member : cells.members[cell]) {
      copy_row(points, member, point.data());
      for (Int j = 0; j < points.cols(); ++j) mean[j] += share * point[j];
    }
    cells.parents->set(cell, mean.data());
  }
  return cells;
}

// A few of Lloyd's iterations on the centers, from a random choice of them.
inline Cells find_cells(const PreparedSearch& exact, Int& evaluations, const Control& control) {
  const Rows points(exact.centers().matrix(), nullptr, Metric::euclidean);
  constexpr int kIterations = 4;
  // Copies of a center would crowd one cell. They are reached by links from the first instead.
  const std::vector<Label> distinct =
      exact.options().prices.empty() ? distinct_centers(exact.centers()) : exact.options().order;
  const std::vector<Int> chosen(distinct.begin(), distinct.end());
  const Int k = static_cast<Int>(chosen.size()), count = cells_for(k);
  Cells cells{movable_centers(points, count, true), {}};
  Random random(k);
  for (Int cell = 0; cell < count; ++cell) {
    const Int begin = cell * k / count, end = (cell + 1) * k / count;
    cells.parents->set(cell, row_values(points, chosen[begin + random.below(end - begin)]).data());
  }
  SearchOptions options;
  options.exact = false;
  options.arithmetic = exact.arithmetic();
  Question question;
  question.ranked = false;
  std::vector<Label> cell_of(k);
  for (int iteration = 0; iteration < kIterations; ++iteration) {
    {
      Search search(exact.frame(), *cells.parents, points, options, control);
      search.each_batch(points, k, [&](Int first, Int n, int thread) {
        const Answer* answers = search.find(thread, points, &chosen[first], n, question);
        for (Int i = 0; i < n; ++i) cell_of[first + i] = answers[i].center();
      });
      evaluations += search.take_evaluations();
    }
    cells = cells_from(points, chosen, cell_of, count);
  }
  return cells;
}

// Links each center to the nearest that the graph finds for it, and to those that list it. Without
// the second kind, a center that lies apart from all others could not be reached.
inline LinkTable find_links(const CenterGraph& graph, Int& evaluations, const Control& control) {
  const Rows points(graph.exact().centers().matrix(), nullptr, Metric::euclidean);
  // A center links to its kOutgoing nearest for sure, and to the rest of kListed if there is room.
  // They are looked for in kCells cells.
  constexpr Int kListed = 32, kOutgoing = 16, kMostLinks = 4 * kPack, kCells = 16;
  const Int k = points.size(), cells = std::min(kCells, graph.cell_count());
  std::vector<Label> nearest(k * kListed);  // A center stands in for the ones that were not found.
  const auto take = [&](const Router& router, const Int* numbers, Int n, const NearCell*, int) {
    const Beams& beams = router.beams();
    for (Int i = 0; i < n; ++i) {
      for (Int r = 0; r < kListed; ++r) {
        nearest[numbers[i] * kListed + r] =
            beams.has(i, r) ? beams.center(i, r) : static_cast<Label>(numbers[i]);
      }
    }
  };
  evaluations += route(graph, points, {kListed, kListed, cells, cells, 0}, control, take);

  LinkTable links(k, kMostLinks);
  const auto link_to_nearest = [&](Int first, Int last) {
    parallel_for(k, 256, 20.0 * (last - first), control, [&](Int begin, Int end, int) {
      for (auto c = static_cast<Label>(begin); c < end; ++c) {
        for (Int r = first; r < last; ++r) {
          if (nearest[c * kListed + r] != c) links.add(c, nearest[c * kListed + r]);
        }
      }
    });
  };
  link_to_nearest(0, kOutgoing);
  for (Int r = 0; r < kListed; ++r) {
    control.check();
    for (Label c = 0; c < k; ++c) {
      if (nearest[c * kListed + r] != c) links.add(nearest[c * kListed + r], c);
    }
  }
  link_to_nearest(kOutgoing, kListed);
  return links;
}

// A graph without links, which is several times quicker to build. `exact` must screen dense rows
// against all its centers. `evaluations` grows by the number of distances evaluated.
inline std::unique_ptr<CenterGraph> build_cells(const PreparedSearch& exact, Int& evaluations,
                                                const Control& control) {
  return std::make_unique<CenterGraph>(exact, find_cells(exact, evaluations, control), control);
}

// The same with links.
inline std::unique_ptr<const CenterGraph> build_graph(const PreparedSearch& exact, Int& evaluations,
                                                      const Control& control) {
  std::unique_ptr<CenterGraph> graph = build_cells(exact, evaluations, control);
  graph->set_links(find_links(*graph, evaluations, control));
  return graph;
}

}  // namespace qikpp::detail
