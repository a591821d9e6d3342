#include "convert.hpp"

namespace qikpp::bindings {

void bind_distributed(py::module_&) {}

}  // namespace qikpp::bindings
