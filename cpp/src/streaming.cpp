// Streams, compiled once for qikpp::compiled.
#include "qikpp/detail/streaming/fit_stream.hpp"

namespace qikpp::detail {

template decltype(empty_stream<>) empty_stream<>;
template decltype(with_batch<>) with_batch<>;
template decltype(with_stream<>) with_stream<>;
template decltype(fit_stream<>) fit_stream<>;

}  // namespace qikpp::detail
