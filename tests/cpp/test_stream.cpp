// Streams: their reductions against plain loops, and the public class.
#include <numeric>

#include "data.hpp"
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
