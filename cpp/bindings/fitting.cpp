// Whole clusterings of a matrix.
#include "fitting.hpp"

#include "qikpp/kmeans.hpp"

namespace qikpp::bindings {

void bind_fitting(py::module_& module) {
  module.def("kmeans", [](const py::object& matrix, Int count, const py::object& given,
                          const py::object& progress, const Weights& weights,
                          const std::string& metric, int threads) {
    const MatrixView view = view_of(matrix);
    const KMeansOptions options = fit_options(given);
    const DataOptions data = data_options(weights, metric);
    const Control control = make_control(threads, progress);
    return clustering_fields(
        without_gil([&] { return kmeans(view, count, options, data, control); }), view.element,
        view.cols);
  });
}

}  // namespace qikpp::bindings
