// What the public headers call in this layer. Under QIKPP_COMPILED they read only these
// declarations; otherwise they also include the header that each function is named after.
#pragma once

#include <vector>

#include "qikpp/clustering.hpp"
#include "qikpp/detail/base/random_seeds.hpp"
#include "qikpp/detail/probing/centers.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"
#include "qikpp/detail/sampling/patience.hpp"
#include "qikpp/seeding.hpp"

namespace qikpp::detail {

inline void check_cluster_count(const Rows& rows, Int count) {
  if (count < 1) refuse("n_clusters must be at least 1, got ", count);
  if (count > rows.positive()) {
    refuse("n_clusters is ", count, ", but there are only ", rows.positive(),
           rows.positive() < rows.size() ? " rows with a positive weight" : " rows");
  }
}

template <class = void>
Seeding seed_rows(const Rows& rows, const NormTree& norms, Int count, const SeedOptions& options,
                  const Control& control, Patience patience = {});

template <class = void>
void sample_rows(const Rows& rows, const NormTree& norms, Points points, Int size, Int* out,
                 SampleOptions options, const Control& control, Patience patience = {});

template <class = void>
std::vector<double> prefix_costs(const Rows& rows, const std::vector<Int>& chosen,
                                 const std::vector<Int>& ks, const Control& control);

template <class = void>
double estimate_cost(const NormTree& norms, const Centers& centers, double eps, double delta,
                     std::uint64_t seed, const Control& control);

template <class = void>
Coreset draw_coreset(const Rows& rows, const NormTree& norms, Int k, Int size, std::uint64_t seed,
                     const Control& control);

template <class = void>
Seeding seed_baseline(Call baseline, const MatrixView& matrix, Int n_clusters, Int chain_length,
                      std::uint64_t seed, const DataOptions& data, const Control& control);

}  // namespace qikpp::detail
