// The fitting engine, compiled once for qikpp::compiled.
#include "qikpp/detail/fitting/fit.hpp"
#include "qikpp/detail/fitting/passes.hpp"

namespace qikpp::detail {

template double points_within_limits<>(const Rows&, Points, const LimitRequest&, Int*,
                                       const Control&);
template double points_within_limits<>(const Rows&, const MatrixView&, const LimitRequest&, Int*,
                                       const Control&);
template decltype(block_pass<>) block_pass<>;
template decltype(fit<>) fit<>;
template decltype(make_plan<>) make_plan<>;
template decltype(fit_by_plan<>) fit_by_plan<>;

}  // namespace qikpp::detail
