// The options and the result of a fit, which a matrix and an index share.
#pragma once

#include "convert.hpp"
#include "limits.hpp"
#include "qikpp/clustering.hpp"

namespace qikpp::bindings {

// From a qikpp_native._kmeans.FitOptions, which the caller keeps alive.
inline KMeansOptions fit_options(const py::object& given) {
  KMeansOptions options;
  const auto effort = given.attr("effort").cast<std::string>();
  options.effort = effort == "quick"      ? Effort::quick
                   : effort == "thorough" ? Effort::thorough
                                          : Effort::standard;
  const py::object init = given.attr("init");
  if (py::isinstance<py::str>(init)) {
    options.init = init.cast<std::string>() == "random" ? Init::random : Init::kmeans_plusplus;
  } else {
    options.initial_centers = points_of(py::reinterpret_borrow<Array<double>>(init));
  }
  if (const py::object fixed = given.attr("fixed_centers"); !fixed.is_none())
    options.fixed_centers = points_of(py::reinterpret_borrow<Array<double>>(fixed));
  options.n_init = given.attr("n_init").cast<Int>();
  options.max_iter = given.attr("max_iter").cast<Int>();
  options.tol = given.attr("tol").cast<double>();
  options.local_trials = given.attr("local_trials").cast<Int>();
  options.compute_labels = given.attr("compute_labels").cast<bool>();
  options.approximate_labels = given.attr("approximate_labels").cast<bool>();
  options.balanced = given.attr("balanced").cast<bool>();
  options.seed = given.attr("seed").cast<std::uint64_t>();
  detail::LimitRequest limits = limit_request(given.attr("limits"));
  options.real_size_min = std::move(limits.size_min);
  options.real_size_max = std::move(limits.size_max);
  options.row_sizes = std::move(limits.row_sizes);
  options._may_miss_limits = !given.attr("limits").attr("required").cast<bool>();
  const py::handle listener = given.attr("on_iteration").ptr();
  if (!listener.is_none()) {
    options.on_iteration = [listener](Int iteration, double cost) {
      with_gil([&] { call_python(listener, iteration, cost); });
    };
  }
  return options;
}

// Hands a vector's memory to NumPy without a copy.
template <class T>
Array<T> adopt(std::vector<T>&& values) {
  auto kept = std::make_unique<std::vector<T>>(std::move(values));
  const py::capsule owner(kept.get(),
                          [](void* held) { delete static_cast<std::vector<T>*>(held); });
  const std::vector<T>* held = kept.release();
  return Array<T>(static_cast<py::ssize_t>(held->size()), held->data(), owner);
}

inline py::dict clustering_fields(Clustering found, Element element, Int cols) {
  const auto count = static_cast<Int>(found.centers.size()) / cols;
  const py::array centers = centers_array(element, count, cols, [&](auto* out) {
    std::copy(found.centers.begin(), found.centers.end(), out);
  });
  return py::dict(
      "centers"_a = centers, "labels"_a = adopt(std::move(found.labels)),
      "sizes"_a = to_array(found.sizes), "cost"_a = found.cost, "n_iter"_a = found.n_iter,
      "converged"_a = found.converged, "distance_evaluations"_a = found.distance_evaluations,
      "occupied"_a = found.occupied, "plan"_a = found._plan, "offsets"_a = to_array(found.offsets));
}

}  // namespace qikpp::bindings
