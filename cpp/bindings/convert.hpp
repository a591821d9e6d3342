// Conversions between Python objects and the library's arguments.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "gil.hpp"
#include "qikpp/index.hpp"

namespace qikpp::bindings {

namespace py = pybind11;
using namespace py::literals;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using OptionalArray = std::optional<Array<double>>;
using Weights = OptionalArray;

// Keeps a Python object alive for C++, which may let go of it without the GIL.
inline std::shared_ptr<const void> keep_alive(py::object object) {
  return {object.release().ptr(), [](PyObject* kept) {
            const py::gil_scoped_acquire gil;
            hang_if_python_exits([kept] { Py_DECREF(kept); });
          }};
}

// Lets Ctrl-C through, and calls `progress` unless it is None. The caller keeps `progress` alive.
inline Control make_control(int threads, py::handle progress = py::handle()) {
  using Clock = std::chrono::steady_clock;
  Control control;
  control.threads = threads;
  control.poll = [last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(50)) return;
    with_gil([] {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    });
    last = Clock::now();
  };
  if (progress && !progress.is_none()) {
    control.progress = [progress](Int done, Int total) {
      with_gil([&] { call_python(progress, done, total); });
    };
  }
  return control;
}

inline constexpr const char* kDtypeNames[] = {"float32", "float64", "float16",
                                              "uint8",   "int8",    "bfloat16"};

inline Element element_of(const py::array& array) {
  const auto code = std::string_view("fdeBb").find(array.dtype().char_());
  if (code != std::string_view::npos) return static_cast<Element>(code);
  // NumPy's longdouble, where it is the same as float64: on Windows and on Apple's processors.
  if (array.dtype().char_() == 'g' && array.itemsize() == sizeof(double)) return Element::float64;
  if (py::str(array.dtype()).equal(py::str("bfloat16"))) return Element::bfloat16;
  throw py::type_error("the core cannot read this dtype");
}

// From what qikpp_native._arrays.as_matrix returns: a 2-D array or a _core.Csr.
inline MatrixView view_of(const py::object& matrix) {
  if (!py::isinstance<py::array>(matrix)) return matrix.cast<MatrixView>();
  const auto array = py::reinterpret_borrow<py::array>(matrix);
  return {array.data(), element_of(array), array.shape(0), array.shape(1), array.strides(0),
          {},           keep_alive(array)};
}

inline const double* weights_of(const Weights& weights) {
  return weights ? weights->data() : nullptr;
}

inline DataOptions data_options(const Weights& weights, const std::string& metric) {
  return {weights_of(weights), metric == "cosine" ? Metric::cosine : Metric::euclidean};
}

inline Points points_of(const Array<double>& points) { return {points.data(), points.shape(0)}; }

// From what qikpp_native._arrays.as_centers returns, or None. The caller keeps `centers` alive.
inline Points centers_of(py::handle centers) {
  if (centers.is_none()) return {};
  if (py::isinstance<Array<double>>(centers))
    return points_of(py::reinterpret_borrow<Array<double>>(centers));
  const auto& matrix = centers.cast<const MatrixView&>();
  return {nullptr, matrix.rows, &matrix};
}

inline SampleOptions sample_options(std::uint64_t seed, const std::string& method, double eps) {
  return {seed,
          method == "paper"   ? Method::paper
          : method == "noisy" ? Method::noisy
                              : Method::automatic,
          eps};
}

// From a qikpp_native._seeding.SeedOptions.
inline SeedOptions seed_options(py::handle given, py::handle initial_centers) {
  return {
      sample_options(given.attr("seed").cast<std::uint64_t>(),
                     given.attr("method").cast<std::string>(), given.attr("eps").cast<double>()),
      given.attr("local_trials").cast<Int>(), centers_of(initial_centers)};
}

template <class T>
Array<T> to_array(const std::vector<T>& values) {
  return Array<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// Adds a named tuple to the module, and returns its type. `fields` are separated by spaces.
inline py::handle named_tuple(py::module_& module, const char* name, const char* fields) {
  module.attr(name) = py::module_::import("collections")
                          .attr("namedtuple")(name, fields, "module"_a = module.attr("__name__"));
  return module.attr(name).ptr();
}

// A (count, cols) array of centers that write(out) fills. Its zeros cost nothing until touched.
template <class Write>
py::array centers_array(Element element, Int count, Int cols, Write&& write) {
  const auto make = [&](auto zero) -> py::array {
    using T = decltype(zero);
    Int bytes = 0;
    detail::Buffer<T> values;
    if (!__builtin_mul_overflow(std::max<Int>(count, 1), cols, &bytes) &&
        !__builtin_mul_overflow(bytes, Int{sizeof(T)}, &bytes)) {
      values.reset(static_cast<T*>(detail::zeroed_memory(bytes)));
    }
    if (!values) {
      const std::string message = "there is no room for " + detail::text(count) +
                                  " dense centers of " + detail::text(cols) +
                                  " columns; Index(X).seed(k).indices gives the rows without them";
      py::set_error(PyExc_MemoryError, message.c_str());
      throw py::error_already_set();
    }
    without_gil([&] { write(values.get()); });
    const py::capsule owner(values.get(), detail::free_memory);
    return Array<T>({count, cols}, values.release(), owner);
  };
  return element == Element::float64 ? make(0.0) : make(0.0f);
}

}  // namespace qikpp::bindings
