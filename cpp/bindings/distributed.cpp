// The two halves of a round across machines: a block's arrivals, and the driver's draws from them.
#include "convert.hpp"
#include "qikpp/detail/distributed/proposal_sampler.hpp"

namespace qikpp::bindings {
namespace {

// The first rows of a block to arrive, in order of time.
struct BlockArrivals {
  Array<Int> rows;          // Their numbers within the block.
  Array<double> times;      // When each first arrives.
  Array<double> distances;  // Squared, to the nearest center.
  Int positive;             // How many rows of the whole block have weight.
  double total_weight;      // Of the whole block.
};

// The caller's points, then the rows drawn so far. Those are stored as `rows` are and read in the
// same way, so that under cosine each still equals its own row.
std::unique_ptr<detail::Centers> centers_so_far(const detail::Rows& rows, Points initial,
                                                const MatrixView& chosen_matrix) {
  auto centers = detail::make_centers(rows, initial, "initial_centers");
  const detail::Rows chosen(chosen_matrix, nullptr, rows.metric());
  for (Int c = 0; c < chosen.size(); ++c) centers->add_point(detail::row_values(chosen, c).data());
  return centers;
}

BlockArrivals block_arrivals(const py::object& matrix, const Weights& weights,
                             const std::string& metric, const Array<double>& initial,
                             const py::object& chosen, Int quota, std::uint64_t seed, Int block) {
  const DataOptions data = data_options(weights, metric);
  const detail::Rows rows(view_of(matrix), data.weights, data.metric);
  const auto centers = centers_so_far(rows, points_of(initial), view_of(chosen));
  const Control control = make_control(1);
  const std::vector<detail::Arrival> arrivals = without_gil(
      [&] { return detail::first_arrivals(*centers, quota, Random(seed, block), control); });

  std::vector<Int> ids;
  std::vector<double> times, distances;
  for (const detail::Arrival& arrival : arrivals) {
    ids.push_back(arrival.row);
    times.push_back(arrival.time);
    distances.push_back(arrival.distance);
  }
  return {to_array(ids), to_array(times), to_array(distances), rows.positive(),
          rows.total_weight()};
}

// Gives the places in the sample of the new centers.
Array<Int> proposal_draws(const py::object& values, const Array<double>& times,
                          const Array<double>& distances, const Array<double>& weights, bool whole,
                          const std::string& metric, const Array<double>& initial,
                          const py::object& chosen, Int count, Int trials, std::uint64_t seed) {
  const detail::Proposals sample{times.data(), distances.data(), weights.data(), times.size(),
                                 whole};
  const detail::Rows rows(view_of(values), sample.sample_weights().data(),
                          data_options(std::nullopt, metric).metric);
  const auto centers = centers_so_far(rows, points_of(initial), view_of(chosen));
  const Control control = make_control(0);
  return to_array(without_gil(
      [&] { return detail::seed_from_proposals(sample, *centers, count, trials, seed, control); }));
}

// Every row of the matrix, dense and as the metric sees it.
py::array rows_as_centers(const py::object& matrix, const std::string& metric) {
  const detail::Rows rows(view_of(matrix), nullptr, data_options(std::nullopt, metric).metric);
  return centers_array(rows.element(), rows.size(), rows.cols(), [&](auto* out) {
    for (Int i = 0; i < rows.size(); ++i) detail::copy_row(rows, i, out + i * rows.cols());
  });
}

}  // namespace

void bind_distributed(py::module_& module) {
  py::class_<BlockArrivals>(module, "BlockArrivals")
      .def_readonly("rows", &BlockArrivals::rows)
      .def_readonly("times", &BlockArrivals::times)
      .def_readonly("distances", &BlockArrivals::distances)
      .def_readonly("positive", &BlockArrivals::positive)
      .def_readonly("total_weight", &BlockArrivals::total_weight);
  module.def("block_arrivals", &block_arrivals);
  module.def("proposal_draws", &proposal_draws);
  module.def("rows_as_centers", &rows_as_centers);
  module.def("default_local_trials", &detail::default_local_trials);
}

}  // namespace qikpp::bindings
