// Streams: their reductions against plain loops, and the public class.
#include <numeric>

#include "data.hpp"
#include "qikpp/detail/fitting/successors.hpp"
#include "qikpp/detail/streaming/columns.hpp"
#include "qikpp/detail/streaming/reduce.hpp"

using namespace qikpp;

TEST(stream_cells_part_the_rows_and_know_their_means) {
  const auto matrix = data::clusters<float>(3000, 7, 5, 10);
  std::vector<double> weights(matrix.rows());
  for (Int i = 0; i < matrix.rows(); ++i) weights[i] = i % 4;
  detail::Summary points(detail::Layout::of(matrix.view()));
  points.add_rows({matrix.view(), weights.data(), Metric::euclidean}, 0, matrix.rows());
  double totals[2] = {};
  for (bool polish : {false, true}) {
    Random random(0);
    const auto cells = detail::FineClustering(points, {5, 400, 7, polish}, {}).run(random);
    CHECK(cells.size() >= 350 && cells.size() <= 400);
    std::vector<int> seen(matrix.rows());
    for (const detail::Cell& cell : cells) {
      double weight = 0, scatter = 0, first_column = 0;
      for (Int row : cell.members) {
        ++seen[row];
        weight += weights[row];
        first_column += weights[row] * matrix.row(row)[0];
        scatter += weights[row] * data::distance(matrix.row(row), cell.mean.values.data(), 7);
      }
      CHECK(cell.weight == weight);
      CHECK(check::close(cell.mean.values[0] * weight, first_column, 1e-9));
      CHECK(check::close(cell.scatter, scatter, 1e-9));
      totals[polish] += scatter;
    }
    CHECK(std::count(seen.begin(), seen.end(), 1) == matrix.rows());
  }
  CHECK(totals[true] < totals[false]);
}

TEST(stream_is_a_fit_while_the_rows_fit_and_near_one_beyond) {
  const auto matrix = data::clusters<float>(8000, 6, 4, 20);
  Stream stream(4, {500}), rest(4, {500});
  const auto first = MatrixView::dense(matrix.row(0), 500, 6);
  stream.add(first);
  CHECK(stream.kmeans(3).centers == kmeans(first, 3).centers);
  rest.add(MatrixView::dense(matrix.row(500), 7500, 6));
  stream.merge(rest);
  const Clustering found = stream.kmeans(4);
  CHECK(stream.n_rows() == 8000 && stream.cols() == 6 && found.labels.empty());
  CHECK(std::accumulate(found.sizes.begin(), found.sizes.end(), Int{0}) == 8000);
  CHECK(check::close(found.cost, kmeans(matrix.view(), 4).cost, 1e-5));
  KMeansOptions only_centers;
  only_centers.compute_labels = false;
  CHECK(stream.kmeans(4, only_centers).sizes.empty());
}

TEST(stream_stays_as_it_was_wherever_a_call_is_stopped) {
  const auto matrix = data::clusters<double>(2000, 3, 4, 20);
  Stream stream(4, {64});
  stream.add(MatrixView::dense(matrix.row(0), 100, 3));
  const Clustering before = stream.kmeans(4);
  for (int stop : {0, 1, 5, 40}) {
    Control control;
    control.poll = [&] {
      if (stop-- == 0) throw std::invalid_argument("stopped");
    };
    CHECK(check::throws("stopped", [&] { stream.add(matrix.view(), nullptr, control); }));
    CHECK(stream.n_rows() == 100 && stream.kmeans(4).centers == before.centers);
  }
  CHECK(check::throws("n_clusters must be", [] { Stream none(0); }));
  CHECK(check::throws("size must be", [] { Stream negative(1, {-1}); }));
  CHECK(check::throws("n_clusters must be", [&] { stream.kmeans(0); }));
  CHECK(check::throws("no rows", [] { Stream(1).kmeans(1); }));
}

TEST(a_copy_of_a_streams_buffer_does_not_visit_its_parts) {
  detail::RowBuffer buffer;
  std::vector<detail::RowBuffer::Part> parts;
  for (float value = 0; value < 1000; ++value) {
    const auto part = std::make_shared<detail::Summary>(detail::Layout{1, false, false});
    part->add(&value, 1, 1);
    buffer.push_back(parts.emplace_back(part));
  }
  const detail::RowBuffer copy = buffer;
  const auto was_copied = [](const auto& part) { return part.use_count() > 2; };
  CHECK(std::count_if(parts.begin(), parts.end(), was_copied) == 1);
  buffer.push_back(parts[0]);
  CHECK(copy.parts() == parts && copy.size() == 1000 && buffer.size() == 1001);
}

TEST(centers_that_are_each_others_nearest_succeed_each_other) {
  const auto order = [](std::vector<double> before, std::vector<double> after) {
    return detail::successors(MatrixView::dense(before.data(), before.size(), 1),
                              MatrixView::dense(after.data(), after.size(), 1), Metric::euclidean,
                              {});
  };
  using Order = std::vector<Int>;
  CHECK(order({0, 10, 20}, {21, 1, 11}) == Order{1, 2, 0});
  CHECK(order({0, 1, 50}, {0.2, 50, 1000}) == Order{0, 2, 1});
  CHECK(order({0, 1, 2, 50}, {900, 0, 800, 50}) == Order{1, 0, 2, 3});
  CHECK(order({5, 5, 5}, {5, 5, 5}) == Order{0, 1, 2});
  CHECK(detail::reordered(Order{1, 2, 3, 4, 5, 6}, {2, 0, 1}) == Order{5, 6, 1, 2, 3, 4});
}

TEST(a_sketch_keeps_distances_exactly_if_it_has_room_and_otherwise_nearly) {
  constexpr Int kPoints = 20, kEntries = 400;
  detail::Summary points({1 << 20, true, true});
  Random random(0);
  for (Int i = 0; i < kPoints; ++i) {
    detail::SparseRow point;
    for (Int e = 0; e < kEntries; ++e) {
      point.columns.push_back(1000 * e + random() % 10);
      point.values.push_back(1 + random.uniform());
    }
    points.add(point, 1, 1);
  }
  const auto distance = [](const detail::Summary& summary, Int a, Int b) {
    double sum = 0;
    detail::SparseRow::differences(detail::SparseRow::of(summary.rows(), a),
                                   detail::SparseRow::of(summary.rows(), b),
                                   [&](double gap) { sum += gap * gap; });
    return sum;
  };
  // In 1000 columns, the standard deviation of the error is at most sqrt(2 / 1000), or 4.5%.
  for (const auto& [cols, tolerance] : {std::pair{10 * kEntries, 1e-12}, {1000, 0.25}}) {
    const detail::Summary sketched =
        detail::ColumnSketch(points, cols, random).apply(points, Metric::euclidean, {});
    CHECK(sketched.layout().cols <= cols + 1);
    for (Int i = 1; i < kPoints; ++i)
      CHECK(check::close(distance(sketched, 0, i), distance(points, 0, i), tolerance));
  }
}
