// Size limits: the labels against every labelling of a tiny input, and the public calls.
#include <algorithm>
#include <vector>

#include "data.hpp"
#include "qikpp/detail/transport/cheapest.hpp"

namespace limits_test {

using namespace qikpp;

// Over all ways to label the rows from `row` on.
double least_cost(const std::vector<std::vector<double>>& costs, std::size_t row,
                  std::vector<Int>& sizes, const std::vector<Int>& lower, Int upper) {
  if (row == costs.size())
    return std::equal(sizes.begin(), sizes.end(), lower.begin(), std::greater_equal()) ? 0 : 1e300;
  double least = 1e300;
  for (std::size_t c = 0; c < sizes.size(); ++c) {
    if (++sizes[c] <= upper)
      least = std::min(least, costs[row][c] + least_cost(costs, row + 1, sizes, lower, upper));
    --sizes[c];
  }
  return least;
}

TEST(no_labels_within_the_limits_cost_less) {
  constexpr Int kRows = 7, kCenters = 6;  // More centers than a row lists.
  for (Int seed = 0; seed < 20; ++seed) {
    Random random(seed);
    std::vector<double> values(kRows), weights(kRows), centers(kCenters);
    for (double& value : values) value = random.below(4);
    for (double& weight : weights) weight = random.below(3);
    for (double& center : centers) center = 10 * random.uniform();
    std::vector<Int> lower(kCenters), sizes(kCenters), labels(kRows);
    for (Int& limit : lower) limit = random.below(2);
    std::vector<std::vector<double>> costs(kRows);
    for (Int row = 0; row < kRows; ++row) {
      for (double center : centers)
        costs[row].push_back(weights[row] * data::distance(&values[row], &center, 1));
    }
    const double least = least_cost(costs, 0, sizes, lower, 2);
    const double cost =
        assign(MatrixView::dense(values.data(), kRows, 1), {centers.data(), kCenters},
               labels.data(), {weights.data()}, {}, lower, {2});
    CHECK(check::close(cost, least, 1e-12));
    for (Int label : labels) ++sizes[label];
    for (Int c = 0; c < kCenters; ++c) CHECK(lower[c] <= sizes[c] && sizes[c] <= 2);
  }
}

// Prices fall for none of the centers, for a few, and for most.
TEST(lower_bounds_hold_after_prices_change) {
  constexpr Int kRows = 600, kCenters = 40, kColumns = 5;
  const auto matrix = data::clusters<double>(kRows, kColumns, 4, 10);
  const detail::Rows rows(matrix.view(), nullptr, Metric::euclidean);
  const auto centers =
      detail::precise_centers(rows, MatrixView::dense(matrix.values.data(), kCenters, kColumns));
  const detail::Frame frame(rows);
  const Control control;
  const std::vector<Int> all = detail::consecutive(0, kRows);
  const detail::Limits limits = detail::checked_limits({}, all, kCenters);
  const detail::Supplies supplies(rows, all, limits, control);
  for (Int fallen : {0, 3, 30}) {
    const detail::Prices before(kCenters, 50);
    detail::ArcSearch search(frame, rows, supplies, control);
    search.aim_at(*centers, {});
    search.search(all, before, detail::ArcSearch::kLength);
    detail::Shipments shipments(kRows);
    for (Int row : all) shipments.send_all(row, *search.of(row).begin(), 1);
    detail::Prices now = before;
    for (Int c = 0; c < fallen; ++c) now[c] = c;
    search.take_evaluations();
    detail::update_bounds(search, shipments, all, before, now);
    CHECK((search.take_evaluations() > 0) == (fallen > 0));
    for (Int row : all) {
      const detail::ArcList& list = search.of(row);
      for (detail::Label c = 0; c < kCenters; ++c) {
        const auto is_this = [&](const detail::Arc& arc) { return arc.center == c; };
        CHECK(std::any_of(list.begin(), list.end(), is_this) ||
              !detail::is_cheaper(search.measure(row, c).priced(now), list.bound()));
      }
      // With a few fallen prices, no row needs to meet all centers again.
      CHECK(fallen != 3 || list.bound() >= shipments.arc(row).priced(now));
    }
  }
}

TEST(every_effort_keeps_the_limits_on_any_threads) {
  const auto matrix = data::clusters<float>(3000, 6, 5, 10);
  for (Effort effort : {Effort::standard, Effort::quick, Effort::thorough}) {
    KMeansOptions options;
    options.effort = effort;
    options.max_iter = 2;
    options.size_min = {250};
    const Clustering found = kmeans(matrix.view(), 12, options, {}, {1, nullptr, nullptr});
    CHECK(found.sizes == std::vector<Int>(12, 250));
    CHECK(found.labels == kmeans(matrix.view(), 12, options, {}, {3, nullptr, nullptr}).labels);
  }
}

TEST(row_sizes_count_under_whole_and_real_limits) {
  const auto matrix = data::clusters<float>(600, 2, 3, 10);
  KMeansOptions options;
  for (Int row = 0; row < 600; ++row) options.row_sizes.push_back(0.25 * (1 + row % 3));
  const auto all_sizes_are = [&](double wanted, const std::vector<Int>& labels) {
    std::vector<double> sizes(8);
    for (Int row = 0; row < 600; ++row) sizes[labels[row]] += options.row_sizes[row];
    return sizes == std::vector<double>(8, wanted);
  };
  options.real_size_max = {37.5};
  const Clustering found = kmeans(matrix.view(), 8, options);
  CHECK(all_sizes_are(37.5, found.labels));
  CHECK(found.offsets.size() == 8);
  std::vector<Int> labels(600);
  assign(matrix.view(), {found.centers.data(), 8}, labels.data(), {}, {}, {37.5}, {},
         options.row_sizes);
  CHECK(all_sizes_are(37.5, labels));

  options.size_max = {75};
  CHECK(check::throws("not both", [&] { kmeans(matrix.view(), 8, options); }));
  options.real_size_max.clear();
  for (double& size : options.row_sizes) size *= 2;
  CHECK(all_sizes_are(75, kmeans(matrix.view(), 8, options).labels));
  options.row_sizes[5] = -1;
  CHECK(check::throws("got -1 in row 5", [&] { kmeans(matrix.view(), 8, options); }));
  options.row_sizes.pop_back();
  CHECK(check::throws("has 599 values", [&] { kmeans(matrix.view(), 8, options); }));
}

TEST(bad_limits_are_refused) {
  const auto matrix = data::clusters<float>(30, 2, 3, 10);
  KMeansOptions options;
  options.size_max = {20, 20};
  CHECK(check::throws("has 2 counts", [&] { kmeans(matrix.view(), 3, options); }));
  Stream stream(2);
  stream.add(matrix.view());
  CHECK(check::throws("cannot keep size limits", [&] { stream.kmeans(2, options); }));
  options.size_min = {-1};
  CHECK(check::throws("must not be negative", [&] { kmeans(matrix.view(), 2, options); }));
}

}  // namespace limits_test
