// A sketch may save distances, but must not change the fate of a try.
#include "data.hpp"

namespace sketch_tests {

using namespace qikpp;

template <class T>
void check_tries(Int cols, Metric metric) {
  const auto matrix = data::clusters<T>(6000, cols, 500, 40);
  const Index index(matrix.view(), {nullptr, metric});
  const auto centers = detail::empty_centers(detail::IndexAccess::live(index).rows);
  while (centers->size() < 900) centers->add_row(centers->size());
  const auto sketch = detail::Sketch::choose(*centers);
  CHECK(sketch);
  if (!sketch) return;
  while (centers->size() < 1001) centers->add_row(centers->size());
  sketch->follow();

  constexpr Int kTries = 3000;
  const OversampledDistances bound = index.oversample(*centers, 0);
  RejectionSampler plain(1), sketched(1);
  const std::vector<Probe>& expected = plain.run(bound, *centers, kTries, {});
  std::vector<Probe>& tries = sketched.run(bound, *sketch, kTries, {});
  const Int finishing = sketch->finish(tries, {});
  Int accepted = 0;
  for (Int i = 0; i < kTries; ++i) {
    CHECK(tries[i].alive() == expected[i].alive());
    if (!tries[i].alive()) continue;
    ++accepted;
    CHECK(tries[i].checked == centers->size());
    CHECK(check::close(tries[i].distance, expected[i].distance, 1e-5));
  }
  CHECK(accepted > 20);
  CHECK(sketched.evaluations() + finishing < plain.evaluations());
}

TEST(a_sketch_saves_work_and_accepts_the_same_tries) {
  for (Metric metric : {Metric::euclidean, Metric::cosine}) {
    check_tries<float>(100, metric);
    check_tries<double>(128, metric);
    check_tries<std::int8_t>(130, metric);
  }
}

TEST(data_without_clusters_gets_no_sketch) {
  const auto matrix = data::clusters<float>(2000, 64, 1, 0);
  const Index index(matrix.view());
  const auto centers = detail::empty_centers(detail::IndexAccess::live(index).rows);
  while (centers->size() < 500) centers->add_row(centers->size());
  CHECK(!detail::Sketch::choose(*centers));
}

TEST(a_sketch_gives_the_same_rows_on_any_thread_count) {
  const auto matrix = data::clusters<float>(60000, 64, 600, 12);
  const auto run = [&](int threads) {
    return kmeans_plusplus(matrix.view(), 1200, {}, {}, {threads, nullptr, nullptr}).indices;
  };
  const std::vector<Int> one = run(1);
  CHECK(one == run(2) && one == run(7));
}

}  // namespace sketch_tests
