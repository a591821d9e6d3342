// kmeans_many, and the sharing of its tasks among threads.
#include <atomic>
#include <stdexcept>
#include <thread>
#include <vector>

#include "check.hpp"
#include "qikpp/kmeans.hpp"
#include "qikpp/kmeans_many.hpp"

namespace many_test {

using namespace qikpp;

TEST(each_of_many_fits_is_the_single_fit) {
  Random random(0);
  std::vector<float> values(600), by_columns(600);
  for (Int i = 0; i < 600; ++i) by_columns[i % 3 * 200 + i / 3] = values[i] = random.uniform();
  const MatrixView matrix = MatrixView::dense(values.data(), 200, 3);
  const MatrixView shorter = MatrixView::dense(values.data(), 50, 2, 3);
  KMeansProblem transposed{MatrixView::dense(by_columns.data(), 200, 3, 1)};
  transposed.column_stride = 200 * sizeof(float);
  const std::vector<Clustering> found = kmeans_many({{shorter}, {matrix}, transposed}, 5);
  CHECK(found[0].centers == kmeans(shorter, 5).centers);
  CHECK(found[1].centers == kmeans(matrix, 5).centers);
  CHECK(found[2].centers == found[1].centers);

  CHECK(check::throws("problem 1: n_clusters is 60",
                      [&] { kmeans_many({{matrix}, {shorter}}, 60); }));
  KMeansOptions options;
  options.on_iteration = [](Int, double) {};
  CHECK(check::throws("on_iteration", [&] { kmeans_many({{matrix}}, 2, options); }));
  const double center[3] = {};
  options = {};
  options.initial_centers = {center, 1};
  CHECK(check::throws("with each problem", [&] { kmeans_many({{matrix}}, 1, options); }));
}

TEST(only_large_problems_among_few_get_all_threads) {
  const auto large = [](std::vector<Int> lengths, int threads) {
    std::vector<KMeansProblem> problems;
    for (Int rows : lengths) problems.push_back({MatrixView::dense<float>(nullptr, rows, 8)});
    return detail::count_large(problems, detail::consecutive(0, lengths.size()), {}, threads);
  };
  CHECK(large({100'000}, 2) == 1);
  CHECK(large({100'000, 100'000}, 2) == 0);
  CHECK(large({100'000, 100'000}, 16) == 2);
  CHECK(large({100'000, 100, 100}, 2) == 1);
  CHECK(large({100, 100}, 16) == 0);
}

// Tasks on other threads never end by themselves, and that of the caller's ends at once.
TEST(a_caller_without_a_task_still_stops_the_others) {
  const std::thread::id caller = std::this_thread::get_id();
  std::atomic<int> elsewhere{0}, started{0};
  int polls = 0;
  const auto poll = [&] {
    CHECK(std::this_thread::get_id() == caller);
    // If the caller has had to do all three tasks, it may poll only once after them.
    if (started == 3 && (++polls == 2 || elsewhere == 0)) throw std::runtime_error("enough");
  };
  const auto body = [&](Int, const Control& control) {
    ++started;
    if (std::this_thread::get_id() == caller) {
      // Gives the other threads a chance, which a busy machine or a serial build may not take.
      for (int i = 0; i < 100 && elsewhere == 0; ++i)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
      return;
    }
    for (++elsewhere;; std::this_thread::yield()) control.check();
  };
  CHECK(check::throws("enough", [&] { detail::Tasks::run(3, 0, {3, poll, nullptr}, body); }));
}

TEST(the_earliest_task_gives_the_error_though_a_later_one_fails_first) {
  const auto body = [](Int task, const Control& control) {
    if (task == 1) std::this_thread::sleep_for(std::chrono::milliseconds(20));
    control.check();
    if (task > 0) detail::refuse("task ", task, " failed");
  };
  CHECK(check::throws("task 1 ", [&] { detail::Tasks::run(9, 0, {3, nullptr, nullptr}, body); }));
}

}  // namespace many_test
