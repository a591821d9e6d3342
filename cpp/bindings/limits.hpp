// Size limits, which fits and `assign` share.
#pragma once

#include "convert.hpp"
#include "qikpp/detail/transport/limit_request.hpp"

namespace qikpp::bindings {

// From a qikpp_native._limits.SizeLimits.
inline detail::LimitRequest limit_request(const py::object& given) {
  detail::LimitRequest request;
  for (py::handle size : given.attr("size_min")) request.size_min.push_back(size.cast<double>());
  for (py::handle size : given.attr("size_max")) request.size_max.push_back(size.cast<double>());
  if (const py::object row_sizes = given.attr("row_sizes"); !row_sizes.is_none()) {
    const auto sizes = py::reinterpret_borrow<Array<double>>(row_sizes);
    request.row_sizes.assign(sizes.data(), sizes.data() + sizes.size());
  }
  return request;
}

}  // namespace qikpp::bindings
