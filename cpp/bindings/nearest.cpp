// Prepared centers, and distances to given centers.
#include "fitting.hpp"
#include "qikpp/detail/fitting/entry_points.hpp"

namespace qikpp::bindings {
namespace {

// Unlike the public class, it reads Python's own copy of the centers, and takes weights.
class Prepared {
 public:
  Prepared(const py::object& centers, const std::string& metric, const OptionalArray& offsets)
      : metric_(data_options(std::nullopt, metric).metric) {
    const MatrixView view = view_of(centers);
    size_ = view.rows;
    centers_ = without_gil([&] {
      return detail::prepare_centers(view, metric_, offsets ? offsets->data() : nullptr);
    });
  }

  // The cost and, if they are asked for, the labels.
  std::pair<double, Array<Int>> label(const py::object& matrix, const Weights& weights,
                                      bool with_labels, bool approximate, int threads) const {
    const detail::Rows rows(view_of(matrix), weights_of(weights), metric_);
    const Control control = make_control(threads);
    Array<Int> labels(with_labels ? rows.size() : 0);
    Int* out = with_labels ? labels.mutable_data() : nullptr;
    const double cost = without_gil(
        [&] { return detail::label_prepared(*centers_, rows, out, approximate, control); });
    return {cost, std::move(labels)};
  }

  py::tuple query(const py::object& matrix, Int count, bool approximate, int threads) const {
    const detail::Rows rows(view_of(matrix), nullptr, metric_);
    const Control control = make_control(threads);
    Array<double> distances({rows.size(), count});
    Array<Int> labels({rows.size(), count});
    without_gil([&, to_distances = distances.mutable_data(), to_labels = labels.mutable_data()] {
      detail::list_prepared(*centers_, rows, count, to_distances, to_labels, approximate, control);
    });
    return py::make_tuple(distances, labels);
  }

  py::dict lloyd_pass(const py::object& matrix, const Weights& weights, bool approximate,
                      int threads) const {
    const detail::Rows rows(view_of(matrix), weights_of(weights), metric_);
    const Control control = make_control(threads);
    detail::BlockPass pass =
        without_gil([&] { return detail::block_pass(*centers_, rows, approximate, control); });
    return py::dict("labels"_a = adopt(std::move(pass.labels)),
                    "distances"_a = adopt(std::move(pass.distances)), "cost"_a = pass.cost,
                    "sums"_a = adopt(std::move(pass.sums)).reshape({size_, rows.cols()}),
                    "weights"_a = to_array(pass.weights), "sizes"_a = to_array(pass.sizes),
                    "evaluations"_a = pass.evaluations);
  }

 private:
  Metric metric_;
  Int size_;
  std::shared_ptr<const detail::PreparedCenters> centers_;
};

Array<double> distances_to_labels(const py::object& matrix, const py::object& centers,
                                  const Array<Int>& labels, const std::string& metric,
                                  int threads) {
  const detail::Rows rows(view_of(matrix), nullptr, data_options(std::nullopt, metric).metric);
  const MatrixView points = view_of(centers);
  if (labels.size() != rows.size())
    detail::refuse("there are ", labels.size(), " labels for ", rows.size(), " rows");
  const Control control = make_control(threads);
  Array<double> distances(rows.size());
  without_gil([&, out = distances.mutable_data()] {
    detail::distances_to_labels(rows, points, labels.data(), out, control);
  });
  return distances;
}

// The result is float32 if the rows and the centers both are, and otherwise float64.
py::array distances_to_all(const py::object& matrix, const py::object& centers,
                           const std::string& metric, int threads) {
  const detail::Rows rows(view_of(matrix), nullptr, data_options(std::nullopt, metric).metric);
  const MatrixView points = view_of(centers);
  const Control control = make_control(threads);
  const bool single = rows.element() == Element::float32 && points.element == Element::float32;
  py::array distances(single ? py::dtype::of<float>() : py::dtype::of<double>(),
                      std::vector<py::ssize_t>{rows.size(), points.rows});
  without_gil([&, out = distances.mutable_data()] {
    detail::distances_to_all(rows, points, single ? static_cast<float*>(out) : nullptr,
                             single ? nullptr : static_cast<double*>(out), control);
  });
  return distances;
}

}  // namespace

void bind_nearest(py::module_& module) {
  py::class_<Prepared>(module, "PreparedCenters")
      .def(py::init<const py::object&, const std::string&, const OptionalArray&>())
      .def("label", &Prepared::label)
      .def("query", &Prepared::query)
      .def("lloyd_pass", &Prepared::lloyd_pass);
  module.def("distances_to_labels", &distances_to_labels);
  module.def("distances_to_all", &distances_to_all);
}

}  // namespace qikpp::bindings
