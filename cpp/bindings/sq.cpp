// SQVector and SQMatrix. These keep the GIL, which makes them safe across threads.
#include "convert.hpp"
#include "qikpp/detail/base/random_seeds.hpp"
#include "qikpp/sq_matrix.hpp"

namespace qikpp::bindings {
namespace {

template <class Draw>
Array<Int> draw_many(detail::Call call, Int size, std::uint64_t seed, Draw&& draw) {
  Array<Int> drawn(size);
  Int* out = drawn.mutable_data();
  Random random(detail::seed_of_call(call, seed));
  for (Int i = 0; i < size; ++i) {
    if (i % 65536 == 0 && PyErr_CheckSignals() != 0) throw py::error_already_set();
    out[i] = draw(random);
  }
  return drawn;
}

}  // namespace

void bind_sq(py::module_& module) {
  py::class_<SQVector>(module, "SQVector")
      .def(py::init(
          [](const Array<double>& values) { return SQVector(values.data(), values.size()); }))
      .def("size", &SQVector::size)
      .def("query", &SQVector::query)
      .def("update", &SQVector::update)
      .def("norm", &SQVector::norm)
      .def("sample",
           [](const SQVector& self, Int size, std::uint64_t seed) {
             return draw_many(detail::Call::sq_vector, size, seed,
                              [&](Random& random) { return self.sample(random); });
           })
      .def("rotation_angles", [](const SQVector& self) {
        py::list levels;
        for (const auto& angles : self.rotation_angles()) levels.append(to_array(angles));
        return levels;
      });

  py::class_<SQMatrix>(module, "SQMatrix")
      .def(py::init([](const Array<double>& values) {
        return SQMatrix(values.data(), values.shape(0), values.shape(1));
      }))
      .def("rows", &SQMatrix::rows)
      .def("cols", &SQMatrix::cols)
      .def("row", &SQMatrix::row, py::return_value_policy::reference_internal)
      .def("update", &SQMatrix::update)
      .def("norm", &SQMatrix::norm)
      .def("sample_in_row",
           [](const SQMatrix& self, Int i, Int size, std::uint64_t seed) {
             return draw_many(detail::Call::sq_row, size, seed,
                              [&](Random& random) { return self.row(i).sample(random); });
           })
      .def("sample_rows", [](const SQMatrix& self, Int size, std::uint64_t seed) {
        return draw_many(detail::Call::sq_matrix, size, seed,
                         [&](Random& random) { return self.sample_row(random); });
      });
}

}  // namespace qikpp::bindings
