// Searching for a try's centers may save time, but must not change its fate.
#include "data.hpp"

namespace probe_search_tests {

using namespace qikpp;

template <class T>
void check_tries(Int cols, double spread, Metric metric) {
  const auto matrix = data::clusters<T>(6000, cols, 500, spread);
  const Index index(matrix.view(), {nullptr, metric});
  const auto centers = detail::empty_centers(detail::IndexAccess::live(index).rows);
  const Control control;
  detail::ProbeSearch search(*centers, control);
  RejectionSampler plain(1), searched(1);
  // The stretches of centers merge as they grow.
  for (Int size : {400, 700, 1501}) {
    while (centers->size() < size) centers->add_row(centers->size());
    const Int count = cols < 5 ? 30000 : 1500;
    const OversampledDistances bound = index.oversample(*centers, 0);
    const std::vector<Probe>& expected = plain.run(bound, *centers, count, {});
    std::vector<Probe>& tries = searched.run(bound, search, count, {});
    search.finish(tries);
    Int accepted = 0;
    for (Int i = 0; i < count; ++i) {
      CHECK(tries[i].alive() == expected[i].alive());
      if (!tries[i].alive()) continue;
      ++accepted;
      CHECK(tries[i].checked == size);
      CHECK(check::close(tries[i].distance, expected[i].distance, 1e-5));
    }
    CHECK(accepted > 0);
  }
}

TEST(searched_tries_are_accepted_as_scanned_ones_are) {
  for (Metric metric : {Metric::euclidean, Metric::cosine}) {
    check_tries<float>(100, 1, metric);
    check_tries<float>(20, 2, metric);
    check_tries<double>(128, 4, metric);
    check_tries<std::int8_t>(130, 40, metric);
  }
  check_tries<float>(3, 0, Metric::euclidean);
}

TEST(searched_tries_give_the_same_rows_on_any_thread_count) {
  const auto matrix = data::clusters<float>(60000, 64, 600, 12);
  const auto run = [&](int threads) {
    return kmeans_plusplus(matrix.view(), 1200, {}, {}, {threads, nullptr, nullptr}).indices;
  };
  const std::vector<Int> one = run(1);
  CHECK(one == run(2) && one == run(7));
}

}  // namespace probe_search_tests
