// Many fits: in which order, on how many threads each, and from what memory.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <limits>
#include <memory>
#include <stdexcept>
#include <vector>

#include "qikpp/detail/fitting/entry_points.hpp"
#include "qikpp/detail/fitting/tasks.hpp"
#include "qikpp/kmeans_problem.hpp"

namespace qikpp::detail {

// The problem's matrix, or a packed copy if the kernels cannot read it where it lies. Short rows
// that are cut from long ones are copied too, since each would take a whole line of the cache.
inline MatrixView packed_matrix(const KMeansProblem& problem, const Control& control) {
  constexpr Int kLine = kCacheLine, kPiece = 4096;
  constexpr Int kAhead = 16;  // Rows that are on their way from memory.
  const RowStorage rows(problem.matrix);
  const Int row_bytes = rows.row_bytes(), entry_bytes = size_of(problem.matrix.element);
  const bool scattered = row_bytes <= kLine && std::abs(problem.matrix.stride) > kLine;
  if (problem.matrix.sparse() || !(problem.column_stride || scattered)) return problem.matrix;
  const Int step = problem.column_stride.value_or(entry_bytes), cols = problem.matrix.cols;
  if (rows.size() > std::numeric_limits<Int>::max() / row_bytes) throw std::bad_alloc();
  const auto copy = std::make_shared<Buffer<char>>(allocate<char>(rows.size() * row_bytes));
  parallel_for(rows.size(), kPiece, nanos::kRowOfRefresh + cols, control,
               [&](Int begin, Int end, int) {
                 visit(problem.matrix.element, nullptr, [&](auto* typed) {
                   char* out = copy->get() + begin * row_bytes;
                   for (Int row = begin; row < end; ++row) {
                     __builtin_prefetch(rows.dense_row(std::min(row + kAhead, end - 1)));
                     const char* in = static_cast<const char*>(rows.dense_row(row));
                     for (Int j = 0; j < cols; ++j, out += sizeof *typed)
                       std::memcpy(out, in + j * step, sizeof *typed);
                   }
                 });
               });
  return {copy->get(), problem.matrix.element, rows.size(), cols, row_bytes, {}, copy};
}

inline double entries_of(const MatrixView& matrix) {
  return matrix.sparse() ? matrix.pattern.entries : 1.0 * matrix.rows * matrix.cols;
}

// How many of the problems, from the largest on, should have all threads: those that on one
// would keep the others waiting.
inline Int count_large(const std::vector<KMeansProblem>& problems, const std::vector<Int>& order,
                       const KMeansOptions& options, int threads) {
  constexpr double kEntriesForEachThread = 16384;
  constexpr double kLoss = 1.5;  // Threads within a fit take so many times the work of one.
  double left = 0;
  for (const KMeansProblem& problem : problems) left += entries_of(problem.matrix);
  Int count = 0;
  for (Int i : order) {
    const MatrixView& matrix = problems[i].matrix;
    const double entries = entries_of(matrix);
    const double usable = std::min<double>(threads, entries / kEntriesForEachThread);
    // The optimum of one column is found on one thread.
    const bool serial = options.effort == Effort::thorough && matrix.cols == 1;
    if (serial || entries * usable <= kLoss * left) break;
    left -= entries;
    ++count;
  }
  return count;
}

inline std::vector<Clustering> fit_many(const std::vector<KMeansProblem>& problems, Int k,
                                        const KMeansOptions& options, const Control& caller) {
  if (options.initial_centers.count != 0)
    refuse("initial_centers must be given with each problem, and not in the options");
  if (options.fixed_centers.count != 0) refuse("fixed_centers cannot be shared by many fits");
  if (options.on_iteration) refuse("on_iteration cannot follow many fits; use Control::progress");
  // The largest go first, so that the threads end together.
  std::vector<Int> order = consecutive(0, problems.size());
  std::stable_sort(order.begin(), order.end(), [&](Int a, Int b) {
    return entries_of(problems[a].matrix) > entries_of(problems[b].matrix);
  });
  std::vector<Clustering> results(problems.size());
  const auto fit_one = [&](Int place, const Control& control) {
    const Int i = order[place];
    KMeansOptions own = options;
    own.initial_centers = problems[i].initial_centers;
    try {
      const DataOptions& data = problems[i].data;
      const Rows rows(packed_matrix(problems[i], control), data.weights, data.metric);
      results[i] = fit(rows, nullptr, nullptr, k, own, control);
    } catch (const std::invalid_argument& error) {
      refuse("problem ", i, ": ", error.what());
    }
  };
  Tasks::run(order.size(), count_large(problems, order, options, thread_count(caller.threads)),
             caller, fit_one);
  return results;
}

}  // namespace qikpp::detail
