// Many clusterings in one call.
#include "fitting.hpp"
#include "qikpp/kmeans_many.hpp"

namespace qikpp::bindings {
namespace {

// From a qikpp_native._many.Problem, which the caller keeps alive.
KMeansProblem problem_of(py::handle given, const std::string& metric) {
  const py::object matrix = given.attr("matrix");
  KMeansProblem problem{view_of(matrix),
                        data_options(given.attr("weights").cast<Weights>(), metric),
                        centers_of(given.attr("init"))};
  if (py::isinstance<py::array>(matrix)) {
    const auto array = py::reinterpret_borrow<py::array>(matrix);
    const bool packed = array.shape(1) == 1 || array.strides(1) == array.itemsize();
    if (!packed || !array.attr("flags").attr("aligned").cast<bool>())
      problem.column_stride = array.strides(1);
  }
  return problem;
}

// Very many small problems take seconds to convert, while the GIL is held.
void check_signals() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace

void bind_many(py::module_& module) {
  module.def("kmeans_many", [](const py::list& given_problems, Int count, const py::object& given,
                               const py::object& progress, const std::string& metric, int threads) {
    std::vector<KMeansProblem> problems;
    for (py::handle problem : given_problems) {
      check_signals();
      problems.push_back(problem_of(problem, metric));
    }
    const KMeansOptions options = fit_options(given);
    const Control control = make_control(threads, progress);
    std::vector<Clustering> found =
        without_gil([&] { return kmeans_many(problems, count, options, control); });
    py::list results;
    for (std::size_t i = 0; i < found.size(); ++i) {
      check_signals();
      const MatrixView& matrix = problems[i].matrix;
      results.append(clustering_fields(std::move(found[i]), matrix.element, matrix.cols));
    }
    return results;
  });
}

}  // namespace qikpp::bindings
