#include "data.hpp"

namespace seeding_tests {

using namespace qikpp;

template <class T>
void check_refreshes(Int cols, double spread) {
  const auto matrix = data::clusters<T>(8000, cols, 30, spread);
  const Index index(matrix.view());
  const detail::LiveRows& live = detail::IndexAccess::live(index);
  const auto centers = detail::empty_centers(live.rows);
  std::vector<Int> chosen{0};
  centers->add_row(0);
  detail::RowBounds bounds(live.norms, *centers, 0);
  bounds.inherit({});
  RejectionSampler tries(0);
  for (Int more : {1, 100, 1, 5, 12, 70}) {
    for (Int i = 0; i < more; ++i) {
      centers->add_row(chosen.emplace_back(chosen.size()));
      bounds.tighten(tries.run(bounds, *centers, 10, {}));
    }
    bounds.refresh({});
    double cost = 0;
    for (Int row = 0; row < matrix.rows(); ++row) cost += data::nearest(matrix, row, chosen);
    CHECK(check::close(bounds.total(), cost, 1e-6));
  }
}

TEST(pruned_refreshes_give_exact_distances) {
  for (Int cols : {1, 2, 9, 64}) {
    for (double spread : {1.0, 5.0, 1000.0}) {
      check_refreshes<float>(cols, spread);
      check_refreshes<double>(cols, spread);
    }
  }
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

TEST(rows_may_be_more_than_four_gigabytes_apart) {
  const Int stride = (Int{1} << 32) + 64;
  void* memory = mmap(nullptr, 2 * stride + 1, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (memory == MAP_FAILED) detail::fail_on("mmap");
  auto* bytes = static_cast<std::uint8_t*>(memory);
  bytes[stride] = 3, bytes[2 * stride] = 10;
  const double origin = 0;
  CHECK(cost(MatrixView::dense(bytes, 3, 1, stride), {&origin, 1}) == 109);
  munmap(memory, 2 * stride + 1);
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
