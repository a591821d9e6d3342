// The state of a stream. It never changes: adding to one gives another.
#include "fitting.hpp"
#include "qikpp/detail/streaming/restore.hpp"

namespace qikpp::bindings {
namespace {

using detail::StreamState;

// A read-only array on a summary's own memory.
template <class T>
py::array borrowed(const void* data, Int count, const StreamState::Part& part) {
  using Kept = std::shared_ptr<const detail::Summary>;
  const py::capsule owner(new Kept(part.points),
                          [](void* kept) { delete static_cast<Kept*>(kept); });
  Array<T> array(count, static_cast<const T*>(data), owner);
  array.attr("setflags")("write"_a = false);
  return array;
}

py::dict saved_part(const StreamState::Part& part) {
  const detail::Summary& points = *part.points;
  const MatrixView matrix = points.matrix();
  py::dict saved("level"_a = part.level, "weights"_a = to_array(points.weights()),
                 "counts"_a = to_array(points.counts()));
  saved["values"] = points.layout().in_double
                        ? borrowed<double>(matrix.data, points.entries(), part)
                        : borrowed<float>(matrix.data, points.entries(), part);
  if (matrix.sparse()) {
    saved["columns"] = borrowed<Int>(matrix.pattern.columns, points.entries(), part);
    saved["offsets"] = borrowed<Int>(matrix.pattern.offsets, points.size() + 1, part);
  }
  return saved;
}

py::dict saved_stream(const StreamState& state) {
  py::list parts;
  for (const auto& part : detail::parts_of(state)) parts.append(saved_part(part));
  return py::dict("n_clusters"_a = state.n_clusters, "size"_a = state.size,
                  "metric"_a = state.metric == Metric::cosine ? "cosine" : "euclidean",
                  "seed"_a = state.seed, "cols"_a = state.layout.cols,
                  "reductions"_a = state.reductions, "entries"_a = state.entries,
                  "weight"_a = state.weight, "squares"_a = state.squares,
                  "scatter"_a = state.scatter, "parts"_a = parts);
}

// NumPy asks for huge pages, which for wide centers are several times quicker to fill.
template <class T>
py::array dense_copy(const MatrixView& matrix) {
  Array<T> dense({matrix.rows, matrix.cols});
  T* out = dense.mutable_data();
  without_gil([&] {
    const detail::Rows rows(matrix, nullptr, Metric::euclidean);
    for (Int row = 0; row < matrix.rows; ++row, out += matrix.cols) {
      std::fill_n(out, matrix.cols, T{0});
      detail::copy_row(rows, row, out);
    }
  });
  return dense;
}

// Returns the centers, the weights of their clusters, and the cost until the next refit.
py::tuple partial_fit(const StreamState& state, const py::object& centers,
                      const Array<double>& cluster_weights, double cost_until_refit,
                      const py::object& batch, const Weights& weights, std::uint64_t seed,
                      int threads) {
  const double* first_weight = cluster_weights.data();
  const detail::RunningFit before{
      view_of(centers), {first_weight, first_weight + cluster_weights.size()}, cost_until_refit};
  const MatrixView view = view_of(batch);
  const Control control = make_control(threads);
  const detail::RunningFit after = without_gil(
      [&] { return detail::partial_fit(state, before, view, weights_of(weights), seed, control); });
  const bool in_double = state.layout.in_double || before.centers.element == Element::float64;
  const py::array dense =
      in_double ? dense_copy<double>(after.centers) : dense_copy<float>(after.centers);
  return py::make_tuple(dense, to_array(after.weights), after.cost_until_refit);
}

}  // namespace

void bind_stream(py::module_& module) {
  py::class_<StreamState>(module, "Stream")
      .def(py::init([](Int n_clusters, Int size, const std::string& metric, std::uint64_t seed) {
        return detail::empty_stream(n_clusters, size, data_options({}, metric).metric, seed);
      }))
      .def_readonly("n_clusters", &StreamState::n_clusters)
      .def_readonly("size", &StreamState::size)
      .def_readonly("seed", &StreamState::seed)
      .def_readonly("n_rows", &StreamState::n_rows)
      .def_property_readonly("cols", [](const StreamState& state) { return state.layout.cols; })
      .def("with_batch",
           [](const StreamState& state, const py::object& matrix, const Weights& weights,
              int threads) {
             const MatrixView view = view_of(matrix);
             const Control control = make_control(threads);
             return without_gil(
                 [&] { return detail::with_batch(state, view, weights_of(weights), control); });
           })
      .def("with_stream",
           [](const StreamState& state, const StreamState& other, int threads) {
             const Control control = make_control(threads);
             return without_gil([&] { return detail::with_stream(state, other, control); });
           })
      .def("kmeans",
           [](const StreamState& state, Int count, const py::object& given,
              const py::object& progress, int threads) {
             const KMeansOptions options = fit_options(given);
             const Control control = make_control(threads, progress);
             Clustering found =
                 without_gil([&] { return detail::fit_stream(state, count, options, control); });
             const Element element = state.layout.in_double ? Element::float64 : Element::float32;
             return clustering_fields(std::move(found), element, state.layout.cols);
           })
      .def("with_columns",
           [](const StreamState& state, const std::vector<Int>& order) {
             const Control control = make_control(1);
             return without_gil([&] { return detail::with_columns(state, order, control); });
           })
      .def("partial_fit", &partial_fit)
      .def("saved", &saved_stream)
      // The two halves of restoring one: its totals, and then each of its parts.
      .def("with_totals",
           [](StreamState state, Int reductions, double entries, double weight, double squares,
              double scatter) {
             detail::restore_totals(state, reductions, entries, weight, squares, scatter);
             return state;
           })
      .def("with_part", [](StreamState state, Int level, const py::object& matrix,
                           const Array<double>& weights, const Array<Int>& counts) {
        const MatrixView view = view_of(matrix);
        if (weights.size() != view.rows || counts.size() != view.rows)
          detail::refuse("its points, weights and counts differ in number");
        detail::restore_part(state, level, view, weights.data(), counts.data());
        return state;
      });
}

}  // namespace qikpp::bindings
