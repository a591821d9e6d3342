// The seeders that we compare with, on the same kernels.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include "qikpp/detail/seeding/entry_points.hpp"
#include "qikpp/seeding.hpp"

#ifndef QIKPP_COMPILED
#include "qikpp/detail/seeding/seed_baseline.hpp"
#endif

namespace qikpp::baselines {

// Textbook k-means++: a pass over the data for each center.
inline Seeding kmeans_plusplus(const MatrixView& matrix, Int n_clusters, std::uint64_t seed = 0,
                               const DataOptions& data = {}, const Control& control = {}) {
  return detail::seed_baseline(detail::Call::textbook, matrix, n_clusters, 1, seed, data, control);
}

// K-MC^2 (Bachem, Lucic, Hassani and Krause): chains with uniform proposals. Approximate.
inline Seeding kmc2(const MatrixView& matrix, Int n_clusters, Int chain_length = 200,
                    std::uint64_t seed = 0, const DataOptions& data = {},
                    const Control& control = {}) {
  return detail::seed_baseline(detail::Call::kmc2, matrix, n_clusters, chain_length, seed, data,
                               control);
}

// AFK-MC^2, by the same authors: half the proposals follow the distance to the first center.
inline Seeding afkmc2(const MatrixView& matrix, Int n_clusters, Int chain_length = 200,
                      std::uint64_t seed = 0, const DataOptions& data = {},
                      const Control& control = {}) {
  return detail::seed_baseline(detail::Call::afkmc2, matrix, n_clusters, chain_length, seed, data,
                               control);
}

}  // namespace qikpp::baselines

#include "qikpp/detail/base/system/restore_macros.hpp"
