// The use of given centers, compiled once for qikpp::compiled.
#include "qikpp/detail/labelling/distances.hpp"
#include "qikpp/detail/labelling/one_pass.hpp"
#include "qikpp/detail/labelling/prepared_centers.hpp"

namespace qikpp::detail {

template decltype(prepare_centers<>) prepare_centers<>;
template decltype(label_prepared<>) label_prepared<>;
template decltype(list_prepared<>) list_prepared<>;
template double nearest_points<>(const Rows&, Points, Int*, const Control&);
template double nearest_points<>(const Rows&, const MatrixView&, Int*, const Control&);
template decltype(distances_to_labels<>) distances_to_labels<>;
template decltype(distances_to_all<>) distances_to_all<>;

}  // namespace qikpp::detail
