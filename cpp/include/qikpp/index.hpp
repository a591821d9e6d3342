// The index: one read of the data, then any number of seedings.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "qikpp/cost.hpp"
#include "qikpp/detail/probing/entry_points.hpp"
#include "qikpp/detail/seeding/entry_points.hpp"
#include "qikpp/detail/storage/index_format.hpp"
#include "qikpp/kmeans.hpp"
#include "qikpp/oversampled_distances.hpp"
#include "qikpp/seeding.hpp"

#ifndef QIKPP_COMPILED
#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/seeding/draw_coreset.hpp"
#include "qikpp/detail/seeding/estimate_cost.hpp"
#include "qikpp/detail/seeding/prefix_costs.hpp"
#include "qikpp/detail/seeding/sample_rows.hpp"
#include "qikpp/detail/seeding/seed_rows.hpp"
#endif

namespace qikpp {

namespace detail {
struct IndexAccess;
}

// What Index::centers returns: a DistanceQuery, whose size() is the number of centers.
using CenterSet = std::unique_ptr<detail::Centers>;

struct Sweep {
  Seeding seeding;            // For the largest k. Its first k indices are a seeding for k.
  std::vector<double> costs;  // Exact, one for each k.
};

// Reads the matrix in place, which must therefore stay alive and unchanged. Rows are named by
// ids: those of the matrix are 0 .. N - 1, and no id is used twice.
//
// As with a standard container, const calls may run at once on several threads, and a change needs
// the index to itself. Bad input throws std::invalid_argument and changes nothing.
class Index {
 public:
  // O(N d), or O(nonzeros). The matrix may have no rows.
  explicit Index(const MatrixView& matrix, const DataOptions& data = {},
                 const Control& control = {})
      : live_{{matrix, data.weights, data.metric}, {}, detail::RowIds(matrix.rows)} {
    live_.norms = detail::measure_norms(live_.rows, control);
  }

  Int size() const { return live_.ids.live(); }
  Int cols() const { return live_.rows.cols(); }
  Element element() const { return live_.rows.element(); }
  Metric metric() const { return live_.rows.metric(); }

  // The ids of all rows, ascending.
  std::vector<Int> ids() const { return to_ids(live_.ids.live_rows()); }

  // Writes cols() values for each id, of unit length under cosine. For a sparse index, `out` must
  // hold zeros.
  template <class T>
  void copy_rows(const Int* ids, Int count, T* out) const {
    detail::check_array(ids, count, "ids");
    detail::check_array(out, count, "out");
    for (Int i = 0; i < count; ++i)
      detail::copy_row(live_.rows, live_.position(ids[i]), out + i * cols());
  }

  // k-means++ seeding.
  Seeding seed(Int n_clusters, const SeedOptions& options = {}, const Control& control = {}) const {
    return finish(detail::seed_rows(live_.rows, live_.norms, n_clusters, options, control));
  }

  // A whole clustering, as qikpp::kmeans makes it. The labels follow ids().
  Clustering kmeans(Int n_clusters, const KMeansOptions& options = {},
                    const Control& control = {}) const {
    const bool gaps = live_.ids.removed_count() > 0;
    const std::vector<Int> kept = gaps ? live_.ids.live_rows() : std::vector<Int>();
    return detail::fit(live_.rows, &live_.norms, gaps ? &kept : nullptr, n_clusters, options,
                       control);
  }

  // At most `size` weighted rows whose cost estimates that of all rows, for any centers, and
  // closely for up to n_clusters of them. n_clusters <= size.
  Coreset coreset(Int n_clusters, Int size, std::uint64_t seed = 0,
                  const Control& control = {}) const {
    Coreset drawn = detail::draw_coreset(live_.rows, live_.norms, n_clusters, size, seed, control);
    drawn.ids = to_ids(std::move(drawn.ids));
    return drawn;
  }

  // Writes `size` independent D^2 draws to `ids`.
  void sample(Points centers, Int size, Int* ids, const SampleOptions& options = {},
              const Control& control = {}) const {
    detail::sample_rows(live_.rows, live_.norms, centers, size, ids, options, control);
    for (Int i = 0; i < size; ++i) ids[i] = live_.ids.id(ids[i]);
  }

  // One seeding, and the cost of its first k centers for each k.
  Sweep sweep(const std::vector<Int>& ks, std::uint64_t seed = 0,
              const Control& control = {}) const {
    if (ks.empty()) detail::refuse("ks is empty");
    for (Int k : ks) detail::check_cluster_count(live_.rows, k);
    SeedOptions options;
    options.seed = seed;
    Seeding seeding = detail::seed_rows(live_.rows, live_.norms,
                                        *std::max_element(ks.begin(), ks.end()), options, control);
    std::vector<double> costs = detail::prefix_costs(live_.rows, seeding.indices, ks, control);
    return {finish(std::move(seeding)), std::move(costs)};
  }

  // 2k centers by D^2 sampling, or all rows if there are fewer: with constant probability, their
  // cost is within a constant factor of the best for k centers.
  Seeding pseudo_approximation(Int k, std::uint64_t seed = 0, const Control& control = {}) const {
    detail::check_cluster_count(live_.rows, k);
    SeedOptions options;
    options.seed = seed;
    return this->seed(std::min(2 * k, live_.rows.positive()), options, control);
  }

  // The cost of `centers`, within 1 +- eps with probability 1 - delta.
  double estimate_cost(Points centers, double eps = 0.05, double delta = 0.01,
                       std::uint64_t seed = 0, const Control& control = {}) const {
    return detail::estimate_cost(live_.norms, *detail::make_centers(live_.rows, centers, "centers"),
                                 eps, delta, seed, control);
  }

  // Changes take amortised O(d + log N) a row. `rows` is copied, and must have the index's element
  // type. add() returns the first of the consecutive new ids; update() takes one id for each of
  // `rows`, and without weights keeps the old ones.
  Int add(const MatrixView& rows, const double* weights = nullptr, int threads = 0) {
    return live_.add(rows, weights, threads);
  }
  void update(const Int* ids, const MatrixView& rows, const double* weights = nullptr,
              int threads = 0) {
    live_.update(ids, rows, weights, threads);
  }
  void remove(const Int* ids, Int count, int threads = 0) { live_.remove(ids, count, threads); }

  // Writes one self-contained file, whole or not at all. Throws std::system_error on failure.
  // On Windows, a path is UTF-8.
  void save(const std::string& path, const Control& control = {}) const {
    detail::replace_file(
        path, [&](const detail::WriteAt& write) { detail::write_index(live_, write, control); });
  }

  // Maps the rows without reading them, unless `verify` asks for their checksum. The file must not
  // be written to or cut while the index lives; replacing it, as save() does, is safe.
  static Index load(const std::string& path, bool verify = false, const Control& control = {}) {
    detail::check_path(path);
    try {
      return Index(detail::read_index(detail::map_file(path), verify, control));
    } catch (const std::invalid_argument& error) {
      detail::refuse("cannot load ", path, ": ", error.what());
    }
  }

  // The paper's pieces, to be composed by hand: centers at `points`, which give query access to the
  // distances, and oversampling access to the distances from one of them. They name rows by
  // position, which equals the id until a row is removed. The centers must not be used after the
  // index is moved or destroyed.
  CenterSet centers(Points points) const {
    return detail::make_centers(live_.rows, points, "centers");
  }
  OversampledDistances oversample(
      const detail::Centers& centers, Int center,
      OversampledDistances::Split split = OversampledDistances::Split::even) const {
    if (&centers.rows() != &live_.rows) detail::refuse("the centers belong to another index");
    return {live_.norms, centers, center, split};
  }

 private:
  friend struct detail::IndexAccess;

  explicit Index(detail::LiveRows live) : live_(std::move(live)) {}

  std::vector<Int> to_ids(std::vector<Int> rows) const {
    for (Int& row : rows) row = live_.ids.id(row);
    return rows;
  }

  Seeding finish(Seeding seeding) const {
    seeding.indices = to_ids(std::move(seeding.indices));
    return seeding;
  }

  detail::LiveRows live_;
};

namespace detail {

// For the bindings and the tests.
struct IndexAccess {
  static const LiveRows& live(const Index& index) { return index.live_; }
  static Index make(LiveRows live) { return Index(std::move(live)); }
};

}  // namespace detail

// Set-up and seeding in one call.
inline Seeding kmeans_plusplus(const MatrixView& matrix, Int n_clusters,
                               const SeedOptions& options = {}, const DataOptions& data = {},
                               const Control& control = {}) {
  return Index(matrix, data, control).seed(n_clusters, options, control);
}

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
