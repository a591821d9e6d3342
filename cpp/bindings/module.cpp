// The module qikpp_native._core. It converts and nothing more; the Python package validates.
#include <system_error>

#include "convert.hpp"
#include "qikpp/detail/base/cgroup.hpp"

namespace qikpp::bindings {

void bind_matrix(py::module_&);
void bind_index(py::module_&);
void bind_passes(py::module_&);
void bind_nearest(py::module_&);
void bind_fitting(py::module_&);
void bind_many(py::module_&);
void bind_stream(py::module_&);
void bind_silhouette(py::module_&);
void bind_sq(py::module_&);
void bind_bgjk(py::module_&);
void bind_distributed(py::module_&);

// Python picks the subclass, such as FileNotFoundError. The code does not go through errno, of
// which this module and Python may each have their own on Windows.
void set_os_error(std::error_code code) {
#ifdef _WIN32
  if (code.category() == std::system_category()) {
    PyErr_SetFromWindowsErr(code.value());
    return;
  }
#endif
  const py::object message = py::module_::import("os").attr("strerror")(code.value());
  py::set_error(PyExc_OSError, py::make_tuple(code.value(), message));
}

}  // namespace qikpp::bindings

PYBIND11_MODULE(_core, module) {
  using namespace qikpp::bindings;
  module.attr("version") = QIKPP_VERSION;
  module.attr("smallest_total") = qikpp::detail::kSmallestTotal;
  module.def("instruction_set", &qikpp::instruction_set);
  module.def("thread_count", [] { return qikpp::thread_count(); });
  module.def("memory_limit", &qikpp::detail::memory_limit, py::arg("root") = "");
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const std::system_error& error) {
      set_os_error(error.code());
    } catch (const qikpp::UnsortedEntries&) {
      throw;
    } catch (const std::invalid_argument& error) {
      // A message may quote a path, which need not be UTF-8.
      py::set_error(PyExc_ValueError,
                    py::reinterpret_steal<py::object>(PyUnicode_DecodeFSDefault(error.what())));
    }
  });
  bind_matrix(module);
  bind_index(module);
  bind_passes(module);
  bind_nearest(module);
  bind_fitting(module);
  bind_many(module);
  bind_stream(module);
  bind_silhouette(module);
  bind_sq(module);
  bind_bgjk(module);
  bind_distributed(module);
}
