// Silhouettes.
#include "qikpp/silhouette.hpp"

#include "convert.hpp"

namespace qikpp::bindings {

void bind_silhouette(py::module_& module) {
  module.def("silhouettes", [](const py::object& matrix, const Array<Int>& labels, bool squared,
                               const py::object& progress, const Weights& weights,
                               const std::string& metric, int threads) {
    const MatrixView view = view_of(matrix);
    const DataOptions data = data_options(weights, metric);
    const Control control = make_control(threads, progress);
    return to_array(without_gil(
        [&] { return detail::silhouette_scores(view, labels.data(), data, squared, control); }));
  });
}

}  // namespace qikpp::bindings
