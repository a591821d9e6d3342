// What works on a matrix without an index: seeding, cost, labels and aspect ratio.
#include "convert.hpp"
#include "limits.hpp"
#include "qikpp/aspect_ratio.hpp"
#include "qikpp/baselines.hpp"
#include "qikpp/index.hpp"

namespace qikpp::bindings {
namespace {

py::dict chosen_rows(const MatrixView& view, Metric metric, const Seeding& seeding) {
  const auto count = static_cast<Int>(seeding.indices.size());
  const py::array centers = centers_array(view.element, count, view.cols, [&](auto* out) {
    const detail::Rows rows(view, nullptr, metric);
    for (Int i = 0; i < count; ++i) detail::copy_row(rows, seeding.indices[i], out + i * view.cols);
  });
  return py::dict("centers"_a = centers, "indices"_a = to_array(seeding.indices),
                  "distinct"_a = seeding.distinct);
}

}  // namespace

void bind_passes(py::module_& module) {
  module.def("kmeans_plusplus", [](const py::object& matrix, Int count, const py::object& given,
                                   const py::object& initial, const py::object& progress,
                                   const Weights& weights, const std::string& metric, int threads) {
    const MatrixView view = view_of(matrix);
    const SeedOptions options = seed_options(given, initial);
    const DataOptions data = data_options(weights, metric);
    const Control control = make_control(threads, progress);
    return chosen_rows(view, data.metric, without_gil([&] {
                         return kmeans_plusplus(view, count, options, data, control);
                       }));
  });

  // The labels are empty unless they are asked for.
  const py::handle nearest = named_tuple(module, "Nearest", "cost labels");
  module.def("nearest", [nearest](const py::object& matrix, const py::object& centers,
                                  const Weights& weights, const std::string& metric, int threads,
                                  bool with_labels, const py::object& given_limits) {
    const MatrixView view = view_of(matrix);
    const DataOptions data = data_options(weights, metric);
    const Control control = make_control(threads);
    const MatrixView points = view_of(centers);
    if (points.cols != view.cols)
      detail::refuse("centers has ", points.cols, " columns, but the data has ", view.cols);
    const detail::LimitRequest limits = limit_request(given_limits);
    Array<Int> labels(with_labels ? view.rows : 0);
    Int* out = labels.mutable_data();
    const double total = without_gil([&] {
      const detail::Rows rows(view, data.weights, data.metric);
      if (!limits.empty()) return detail::points_within_limits(rows, points, limits, out, control);
      return detail::nearest_points(rows, points, with_labels ? out : nullptr, control);
    });
    return nearest(total, labels);
  });

  module.def("aspect_ratio", [](const py::object& matrix, bool exact, int threads,
                                const py::object& progress) {
    const MatrixView view = view_of(matrix);
    const Control control = make_control(threads, progress);
    const AspectRatio found = without_gil([&] { return aspect_ratio(view, exact, control); });
    return py::dict("largest"_a = found.largest, "smallest"_a = found.smallest,
                    "exact"_a = found.exact, "at_least"_a = found.at_least);
  });

  module.def("baseline", [](const std::string& name, const py::object& matrix, Int count,
                            Int chain_length, std::uint64_t seed, const Weights& weights,
                            const std::string& metric, int threads) {
    const MatrixView view = view_of(matrix);
    const DataOptions data = data_options(weights, metric);
    const Control control = make_control(threads);
    const Seeding seeding = without_gil([&] {
      if (name == "kmc2") return baselines::kmc2(view, count, chain_length, seed, data, control);
      if (name == "afkmc2")
        return baselines::afkmc2(view, count, chain_length, seed, data, control);
      return baselines::kmeans_plusplus(view, count, seed, data, control);
    });
    return chosen_rows(view, data.metric, seeding);
  });
}

}  // namespace qikpp::bindings
