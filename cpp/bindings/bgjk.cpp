#include "convert.hpp"

namespace qikpp::bindings {

void bind_bgjk(py::module_&) {}

}  // namespace qikpp::bindings
