// Reduces weighted points to fewer: the means of a fine clustering.
#pragma once

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>
#include <stdexcept>
#include <tuple>
#include <vector>

#include "qikpp/detail/base/per_thread.hpp"
#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/seeding/entry_points.hpp"
#include "qikpp/detail/streaming/cell.hpp"

namespace qikpp::detail {

// What a reduction is for.
struct ReductionGoal {
  Int n_clusters;    // The most centers that will be fitted to its means.
  Int most_means;    // At least twice as many.
  Int most_entries;  // Of a sparse mean.
  bool polish;       // Whether each split is followed by one of Lloyd's iterations.
};

// Parts the rows by D^2 seeds, and then the costliest cells again, until there are enough. So a row
// meets a few hundred seeds at most, however many cells are wanted.
class FineClustering {
 public:
  FineClustering(const Summary& points, ReductionGoal goal, const Control& control)
      : layout_(points.layout()),
        rows_(points.rows()),
        goal_(goal),
        control_{thread_count(control.threads), control.poll, nullptr},
        makers_(control_) {}

  std::vector<Cell> run(Random& random) {
    const Int first =
        std::min(goal_.most_means, std::clamp(goal_.n_clusters, kMostChildren, kMostFirstCells));
    cells_ = split(consecutive(0, rows_.size()), first, random(), 0, control_);
    // If there are as many as clusters, the first cells show about what these rows will cost.
    const double negligible =
        static_cast<Int>(cells_.size()) >= goal_.n_clusters ? kNegligible * scatter() : 0;
    while (free_places() > goal_.most_means / kSpareOneIn && scatter() > negligible) {
      const std::vector<Split> splits = plan();
      if (splits.empty()) break;
      carry_out(splits, random());
    }
    return std::move(cells_);
  }

 private:
  // More children take longer to meet. Fewer take more levels, and each parts some neighbours.
  static constexpr Int kMostChildren = 64, kMostFirstCells = 256;
  // To fill the last of so many places is not worth another round.
  static constexpr Int kSpareOneIn = 8;
  // Cells that hold this share of the cost are fine enough: a fit gets only a small part of that
  // wrong, at the borders of its clusters.
  static constexpr double kNegligible = 0.05;

  struct Split {
    Int cell, children;
  };

  CellMaker& maker(int thread) { return makers_.get(thread, rows_, goal_.most_entries); }
  Int free_places() const { return goal_.most_means - static_cast<Int>(cells_.size()); }
  double scatter() const {
    double total = 0;
    for (const Cell& cell : cells_) total += cell.scatter;
    return total;
  }

  // Shares the free places among the costliest cells, so that each child gets as much scatter.
  std::vector<Split> plan() const {
    std::vector<Int> open;
    for (Int c = 0; c < static_cast<Int>(cells_.size()); ++c) {
      if (!cells_[c].whole && cells_[c].scatter >= kSmallestTotal) open.push_back(c);
    }
    std::stable_sort(open.begin(), open.end(),
                     [&](Int a, Int b) { return cells_[a].scatter > cells_[b].scatter; });
    Int places = free_places(), chosen = 0;
    double total = 0;
    for (Int c : open) {
      if (cells_[c].scatter <= total / (places + chosen)) break;
      total += cells_[c].scatter;
      ++chosen;
    }
    const double each = total / (places + chosen);
    std::vector<Split> splits;
    for (Int i = 0; i < chosen && places > 0; ++i) {
      const Cell& cell = cells_[open[i]];
      const Int share = std::clamp<Int>(std::llround(cell.scatter / each), 2, places + 1);
      places -= share - 1;
      splits.push_back({open[i], std::min(share, kMostChildren)});
    }
    return splits;
  }

  void carry_out(const std::vector<Split>& splits, std::uint64_t seed) {
    const auto count = static_cast<Int>(splits.size());
    double work_ns = 0;
    for (const Split& split : splits) {
      work_ns += cells_[split.cell].members.size() * ceil_div(split.children, kPack) *
                 nanos::pack_of_centers(rows_.entries_per_row(), rows_.sparse());
    }
    // The threads take a cell each, or share the only one.
    const Control on_caller{count == 1 ? control_.threads : 1, control_.poll, nullptr};
    std::vector<std::vector<Cell>> families(count);
    parallel_for(count, 1, work_ns / count, control_, [&](Int i, Int, int thread) {
      const Cell& cell = cells_[splits[i].cell];
      families[i] = cell.left_over ? split_by_columns(cell, splits[i].children, thread)
                                   : split(cell.members, splits[i].children, Random(seed, i)(),
                                           thread, thread == 0 ? on_caller : serial());
    });
    for (Int i = 0; i < count; ++i) {
      std::vector<Cell>& family = families[i];
      family[0].whole = family.size() == 1;
      cells_[splits[i].cell] = std::move(family[0]);
      std::move(family.begin() + 1, family.end(), std::back_inserter(cells_));
    }
  }

  // At least one cell, and at most `children`. Unless `thread` is 0, `control` must be serial.
  std::vector<Cell> split(const std::vector<Int>& members, Int children, std::uint64_t seed,
                          int thread, const Control& control) {
    std::optional<Rows> copy;
    const Rows& rows =
        static_cast<Int>(members.size()) == rows_.size() ? rows_ : copy.emplace(copy_of(members));
    const std::vector<Int> seeds = draw_seeds(rows, children, seed, control);
    if (seeds.size() < 2) return {maker(thread).make(members)};
    std::vector<Cell> family =
        around(gather_rows(rows, seeds, nullptr).base(), members, rows, thread, control);
    if (goal_.polish) {
      Summary means(layout_);
      for (const Cell& child : family) child.add_to(means, 0);
      family = around(means.matrix(), members, rows, thread, control);
    }
    if (rows.sparse()) mark_left_over(family);
    return family;
  }

  // Sparse rows that share no column with any seed all join the shortest one. If those are most of
  // the rows, more seeds would peel off just a few rows each time, and take quadratic time in all.
  static void mark_left_over(std::vector<Cell>& family) {
    // Among fewer children, a large one is no sign of that.
    constexpr std::size_t kLeastChildren = 8;
    if (family.size() < kLeastChildren) return;
    std::size_t rows = 0;
    for (const Cell& child : family) rows += child.members.size();
    for (Cell& child : family) child.left_over = 2 * child.members.size() > rows;
  }

  // Sorts sparse rows by the column in which each differs most from their mean, and cuts them into
  // equal parts. Similar rows tend to agree on that column, and so stay together.
  std::vector<Cell> split_by_columns(const Cell& cell, Int children, int thread) {
    std::vector<std::tuple<Int, double, Int>> sorted;  // A column, its value and the row.
    SparseRow entries;
    for (Int row : cell.members) {
      entries.load(rows_, row);
      auto& key = sorted.emplace_back(-1, 0, row);
      double widest = 0;
      for (Int e = 0; e < entries.size(); ++e) {
        const double gap = std::abs(entries.values[e] - value_at(cell.mean, entries.columns[e]));
        if (gap > widest) key = {entries.columns[e], entries.values[e], row};
        widest = std::max(widest, gap);
      }
    }
    std::sort(sorted.begin(), sorted.end());
    const auto n = static_cast<Int>(sorted.size());
    std::vector<std::vector<Int>> groups(std::min(children, n));
    for (Int i = 0; i < n; ++i) groups[i * groups.size() / n].push_back(std::get<2>(sorted[i]));
    std::vector<Cell> family;
    for (std::vector<Int>& group : groups) {
      std::sort(group.begin(), group.end());
      family.push_back(maker(thread).make(std::move(group)));
    }
    return family;
  }

  static double value_at(const SparseRow& row, Int column) {
    const auto found = std::lower_bound(row.columns.begin(), row.columns.end(), column);
    const bool stored = found != row.columns.end() && *found == column;
    return stored ? row.values[found - row.columns.begin()] : 0;
  }

  Rows copy_of(const std::vector<Int>& members) const {
    std::vector<double> weights;
    for (Int row : members) weights.push_back(rows_.weight(row));
    return gather_rows(rows_, members, rows_.weighted() ? weights.data() : nullptr);
  }

  // Up to `count` distinct rows. A stream cannot refuse rows that it has taken earlier, so where
  // they are too close together for a draw, it does with fewer.
  static std::vector<Int> draw_seeds(const Rows& rows, Int count, std::uint64_t seed,
                                     const Control& control) {
    bool polling = false;  // It stays set if a poll throws, whose exception must not be caught.
    const auto poll = [&] {
      polling = true;
      control.check();
      polling = false;
    };
    const Control watched{control.threads, poll, nullptr};
    const NormTree norms = measure_norms(rows, watched);
    SeedOptions options;
    options.seed = seed;
    for (count = std::min(count, rows.positive()); count > 1; count -= count / 2) {
      try {
        Seeding seeding = seed_rows(rows, norms, count, options, watched);
        seeding.indices.resize(seeding.distinct);
        return std::move(seeding.indices);
      } catch (const std::invalid_argument&) {
        if (polling) throw;
      }
    }
    return {};
  }

  // Parts the members, whose values are `rows`, by their nearest centers.
  std::vector<Cell> around(const MatrixView& centers, const std::vector<Int>& members,
                           const Rows& rows, int thread, const Control& control) {
    std::vector<Int> labels(rows.size());
    nearest_points(rows, centers, labels.data(), control);
    std::vector<std::vector<Int>> groups(centers.rows);
    for (Int i = 0; i < rows.size(); ++i) groups[labels[i]].push_back(members[i]);
    groups.erase(std::remove(groups.begin(), groups.end(), std::vector<Int>()), groups.end());
    std::vector<Cell> family(groups.size());
    const double group_ns = 2 * rows.read_ns() * rows.size() / groups.size();
    parallel_for(groups.size(), 1, group_ns, control, [&](Int g, Int, int inner_thread) {
      family[g] = maker(thread + inner_thread).make(std::move(groups[g]));
    });
    return family;
  }

  const Layout layout_;
  const Rows rows_;
  const ReductionGoal goal_;
  const Control control_;  // Its thread count is fixed, since a poll could change OpenMP's limit.
  PerThread<CellMaker> makers_;
  std::vector<Cell> cells_;
};

// Unit rows of weight W and mean m cost 2 W (1 - m.c) at a unit center c. That is what the
// direction of m costs with the weight W |m|, plus 2 W (1 - |m|). Rows that cancel leave a point
// without weight, for which any direction will do.
inline void make_directional(Cell& cell, const Summary& points) {
  std::vector<double>& values = cell.mean.values;
  const double length = std::sqrt(squared_length(values.data(), cell.mean.size()));
  cell.scatter *= 2 / (1 + length);
  if (length > kDoubleRounding) {
    cell.weight *= length;
    for (double& value : values) value /= length;
    return;
  }
  cell.weight = 0;
  if (points.layout().sparse) cell.mean = {{0}, {0}};
  values[0] = 1;
}

struct Reduction {
  Summary means;
  double scatter;  // What the points cost beyond their means, for centers that part no cell.
};

// Under cosine the points must have unit length, and so do the means.
inline Reduction reduce(const Summary& points, ReductionGoal goal, Metric metric, Random& random,
                        const Control& control) {
  std::vector<Cell> cells = FineClustering(points, goal, control).run(random);
  Reduction reduction{Summary(points.layout()), 0};
  Int entries = 0;
  for (const Cell& cell : cells) entries += cell.mean.size();
  reduction.means.reserve(entries);
  for (Cell& cell : cells) {
    if (metric == Metric::cosine) make_directional(cell, points);
    Int count = 0;
    for (Int row : cell.members) count += points.counts()[row];
    cell.add_to(reduction.means, count);
    reduction.scatter += cell.scatter;
  }
  return reduction;
}

}  // namespace qikpp::detail
