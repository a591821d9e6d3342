// Streams, compiled once for qikpp::compiled.
#include "qikpp/detail/streaming/partial_fit.hpp"

namespace qikpp::detail {

template decltype(empty_stream<>) empty_stream<>;
template decltype(with_batch<>) with_batch<>;
template decltype(with_stream<>) with_stream<>;
template decltype(with_columns<>) with_columns<>;
template decltype(fit_stream<>) fit_stream<>;
template decltype(partial_fit<>) partial_fit<>;

}  // namespace qikpp::detail
