// Set-up and the sampler's centers, compiled once for qikpp::compiled.
#include "qikpp/detail/probing/distance_range.hpp"
#include "qikpp/detail/probing/make_centers.hpp"
#include "qikpp/detail/probing/silhouette_scores.hpp"
#include "qikpp/detail/rows/norm_tree.hpp"

namespace qikpp::detail {

template decltype(weight_tree<>) weight_tree<>;
template decltype(choose_origin<>) choose_origin<>;
template decltype(norm_masses<>) norm_masses<>;
template decltype(empty_centers<>) empty_centers<>;
template decltype(make_centers<>) make_centers<>;
template decltype(distance_range<>) distance_range<>;
template decltype(silhouette_scores<>) silhouette_scores<>;

}  // namespace qikpp::detail
