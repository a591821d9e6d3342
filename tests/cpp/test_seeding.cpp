#include "data.hpp"

namespace seeding_tests {

using namespace qikpp;

template <class T>
void check_refreshes(Int cols, double spread, std::initializer_list<Int> additions, bool inherit) {
  const auto matrix = data::clusters<T>(8000, cols, 30, spread);
  const Index index(matrix.view());
  const detail::LiveRows& live = detail::IndexAccess::live(index);
  const auto centers = detail::empty_centers(live.rows);
  std::vector<Int> chosen{0};
  centers->add_row(0);
  detail::RowBounds bounds(live.norms, *centers, 0);
  if (inherit) bounds.inherit({});
  RejectionSampler tries(0);
  for (Int more : additions) {
    for (Int i = 0; i < more; ++i) {
      centers->add_row(chosen.emplace_back(chosen.size()));
      if (inherit) bounds.tighten(tries.run(bounds, *centers, 10, {}));
    }
    bounds.refresh({});
    double cost = 0;
    for (Int row = 0; row < matrix.rows(); ++row) cost += data::nearest(matrix, row, chosen);
    CHECK(check::close(bounds.total(), cost, 1e-6));
  }
}

TEST(pruned_refreshes_give_exact_distances) {
  for (Int cols : {1, 2, 3, 9, 64}) {
    for (double spread : {1.0, 5.0, 1000.0}) {
      check_refreshes<float>(cols, spread, {1, 100, 1, 5, 12, 70}, true);
      check_refreshes<double>(cols, spread, {1, 100, 1, 5, 12, 70}, true);
      // A first refresh among many centers starts from guesses.
      check_refreshes<float>(cols, spread, {110, 9}, cols % 2);
    }
  }
}

// Every way of asking for a distance, on rows whose squares span far more than float holds.
TEST(float_rows_get_distances_that_only_double_holds) {
  for (Int cols : {1, 3, 9, 70}) {
    auto matrix = data::clusters<float>(300, cols, 5, 2);
    const float scales[] = {1, 1e-44f, 1e-30f, 1e-19f, 1e19f, 1e30f, 1.6e38f};
    for (Int i = 0; i < matrix.rows() * cols; ++i) matrix.values[i] *= scales[i / cols % 7];
    const detail::Rows rows(matrix.view(), nullptr, Metric::euclidean);
    const auto centers = detail::empty_centers(rows);
    std::vector<Int> all(matrix.rows()), chosen;
    std::iota(all.begin(), all.end(), 0);
    std::vector<Probe> probes;
    for (Int row : all) probes.push_back(detail::full_probe(row));
    const auto right = [&](double distance, Int row, Int center) {
      return check::close(distance, data::nearest(matrix, row, {center}), 1e-5);
    };
    for (Int size : {1, 2, 5, 40, 41}) {
      while (centers->size() < size) centers->add_row(chosen.emplace_back(chosen.size()));
      const Int stride = centers->table_stride(), last = size - 1;
      std::vector<double> table(all.size() * stride), to_last(all.size()), pairs(all.size());
      centers->scan(probes.data(), probes.size());
      centers->table(all.data(), all.size(), table.data());
      centers->to_center(0, all.size(), last, to_last.data());
      centers->pairs(all.data(), std::vector<detail::Label>(all.size(), last).data(), all.size(),
                     pairs.data());
      const std::vector<Int> later(chosen.begin() + size / 2, chosen.end());
      std::vector<double> to_later(all.size());
      std::vector<std::uint32_t> nearest(all.size());
      centers->to_nearest(0, all.size(), size / 2, to_later.data(), nearest.data());
      for (Int row : all) {
        CHECK(check::close(probes[row].distance, data::nearest(matrix, row, chosen), 1e-5));
        CHECK(right(probes[row].distance, row, probes[row].nearest));
        CHECK(right(to_last[row], row, last) && right(pairs[row], row, last));
        CHECK(check::close(to_later[row], data::nearest(matrix, row, later), 1e-5));
        CHECK(nearest[row] >= size / 2 && right(to_later[row], row, nearest[row]));
        for (Int c : chosen) CHECK(right(table[row * stride + c], row, c));
      }
      const detail::Rows points(centers->set().matrix(), nullptr, Metric::euclidean);
      std::vector<double> between(size);
      centers->set().pairs(points, &last, detail::first_labels(size).data(), 1, size,
                           between.data());
      for (Int c : chosen) CHECK(right(between[c], last, c));
    }
  }
}

TEST(an_estimate_with_the_default_seeds_is_within_eps) {
  const auto matrix = data::clusters<float>(100000, 32, 1, 0);
  const Index index(matrix.view());
  const std::vector<double> centers = matrix.points(index.seed(300).indices);
  const Points points{centers.data(), 300};
  CHECK(check::close(index.estimate_cost(points), cost(matrix.view(), points), 0.05));
}

TEST(a_seed_gives_the_same_rows_on_any_thread_count) {
  for (double spread : {3.0, 300.0}) {
    const auto matrix = data::clusters<float>(12000, 12, 20, spread);
    for (Int trials : {1, 0}) {
      SeedOptions options;
      options.local_trials = trials;
      const auto run = [&](int threads) {
        return kmeans_plusplus(matrix.view(), 60, options, {}, {threads, nullptr, nullptr});
      };
      const Seeding one = run(1);
      CHECK(one.indices == run(2).indices && one.indices == run(7).indices);
      if (spread > 100) CHECK(one.refreshes > 0);
    }
  }
}

TEST(sparse_rows_survive_being_overwritten) {
  std::vector<std::int32_t> offsets{0, 2, 3, 5}, columns{0, 2, 1, 0, 3};
  const std::vector<float> values{1, 2, 3, 4, 5};
  const Index index(MatrixView::csr(values.data(), columns.data(), offsets.data(), 3, 4));
  offsets = {-5, 2, 3, 1 << 30};
  columns = {9999, -1, 1, 0, 1 << 30};
  CHECK(index.seed(3).indices.size() == 3);
  CHECK(check::throws(
      "malformed", [&] { MatrixView::csr(values.data(), columns.data(), offsets.data(), 3, 4); }));
}

}  // namespace seeding_tests
