// Forces every plan on one small data set. tests/fitting/test_plan.py checks which is chosen when.
#include <atomic>
#include <thread>

#include "data.hpp"

namespace {

using namespace qikpp;
using namespace qikpp::detail;

struct PlannedFits {
  static constexpr Int kRows = 1500, kCols = 4, kCount = 100;

  // Runs the plan, and checks its result against plain loops.
  void check_plan(const FitPlan& plan, KMeansOptions options = {}) const {
    if (plan.start == FitPlan::Start::given) options.initial_centers = {given.data(), kCount};
    options.compute_labels = plan.labels != FitPlan::Labels::none;
    const Clustering found = fit_by_plan(plan, rows, nullptr, nullptr, kCount, options, {});
    const int failures = check::failures;
    CHECK(found._plan == describe(plan));
    CHECK(found.occupied == kCount && found.labels.size() == (options.compute_labels ? kRows : 0));

    double least = 0, labelled = 0;
    for (Int row = 0; row < kRows; ++row) {
      double nearest = HUGE_VAL;
      for (Int c = 0; c < kCount; ++c) {
        const double distance = data::distance(matrix.row(row), &found.centers[c * kCols], kCols);
        nearest = std::min(nearest, distance);
        if (options.compute_labels && found.labels[row] == c) labelled += distance;
      }
      least += nearest;
    }
    // Random rows as centers cost over one and a half times as much as the reference.
    CHECK(least < (plan.coreset_size > 0 ? 1.3 : 1.15) * reference);
    if (options.compute_labels) CHECK(check::close(found.cost, labelled, 1e-9));
    if (plan.within_limits) {
      CHECK(*std::max_element(found.sizes.begin(), found.sizes.end()) <= options.size_max[0]);
    } else if (plan.labels == FitPlan::Labels::exact) {
      CHECK(check::close(labelled, least, 1e-12));
    }
    if (check::failures > failures) std::printf("%s: %g\n", found._plan.c_str(), least / reference);
  }

  const data::Matrix<double> matrix = data::clusters<double>(kRows, kCols, 20, 1);
  const Rows rows{matrix.view(), nullptr, Metric::euclidean};
  const std::vector<double> given = matrix.points(consecutive(0, kCount));
  const double reference = kmeans(matrix.view(), kCount).cost;
};

FitPlan plan_of(FitPlan::Method method, FitPlan::Start start) {
  FitPlan plan;
  plan.method = method;
  plan.start = start;
  plan.max_iter = method == FitPlan::Method::lloyd ? 30 : 3;
  return plan;
}

TEST(every_method_runs_from_each_of_its_starts) {
  using Start = FitPlan::Start;
  const PlannedFits fits;
  CHECK(cost(fits.matrix.view(), {fits.given.data(), fits.kCount}) > 1.5 * fits.reference);
  for (Start start : {Start::given, Start::random_rows, Start::seeds})
    fits.check_plan(plan_of(FitPlan::Method::lloyd, start));
  for (Start start :
       {Start::given, Start::random_rows, Start::seeds, Start::plain_seeds, Start::grown}) {
    for (auto method : {FitPlan::Method::quick, FitPlan::Method::thorough}) {
      FitPlan plan = plan_of(method, start);
      for (bool candidates : {false, true}) {
        plan.routed = plan.candidates = candidates;
        fits.check_plan(plan);
      }
    }
  }
}

TEST(quick_gives_every_kind_of_labels_after_every_kind_of_training) {
  using Labels = FitPlan::Labels;
  const PlannedFits fits;
  FitPlan plan = plan_of(FitPlan::Method::quick, FitPlan::Start::seeds);
  for (Labels labels : {Labels::none, Labels::approximate, Labels::exact}) {
    for (Int coreset_size : {0, 1400}) {
      for (bool routed : {false, true}) {
        for (bool balanced : {false, true}) {
          plan.labels = labels;
          plan.coreset_size = coreset_size;
          plan.routed = routed;
          plan.balanced = balanced;
          fits.check_plan(plan);
        }
      }
    }
  }
}

TEST(every_method_runs_within_limits_and_from_several_seeds) {
  const PlannedFits fits;
  KMeansOptions options;
  options.size_max = {16};
  for (auto method : {FitPlan::Method::lloyd, FitPlan::Method::quick, FitPlan::Method::thorough}) {
    FitPlan plan = plan_of(method, FitPlan::Start::seeds);
    plan.within_limits = method;
    plan.runs = 2;
    fits.check_plan(plan, options);
  }
}

TEST(a_forced_plan_falls_back_and_says_why) {
  const PlannedFits fits;
  const auto fall_back = [&](const FitPlan& plan, Fallback fallback, Int k = PlannedFits::kCount) {
    const Clustering found = fit_by_plan(plan, fits.rows, nullptr, nullptr, k, {}, {});
    return found._plan == describe(plan.after(fallback)) && found.occupied == k;
  };
  FitPlan plan = plan_of(FitPlan::Method::quick, FitPlan::Start::plain_seeds);
  plan.coreset_size = 100;
  CHECK(fall_back(plan, Fallback::coreset_lacks_distinct_rows));
  plan.coreset_size = 0;
  plan.mini_batches = true;
  CHECK(fall_back(plan, Fallback::mini_batches_do_not_pay));
  CHECK(fit_by_plan(plan, fits.rows, nullptr, nullptr, 10, {}, {})._plan == describe(plan));
}

// Python's check for Ctrl-C crashes on any other thread.
TEST(a_bisection_polls_only_on_the_calling_thread) {
  constexpr Int kRows = 100000, kCount = 16;
  const data::Matrix<double> matrix = data::clusters<double>(kRows, 1, 5, 1);
  const auto caller = std::this_thread::get_id();
  std::atomic<int> at_home{0}, elsewhere{0};
  const auto poll = [&] { ++(std::this_thread::get_id() == caller ? at_home : elsewhere); };
  KMeansOptions options;
  options.size_max = {kRows / kCount};
  options.max_iter = 1;
  const Clustering found = kmeans(matrix.view(), kCount, options, {}, {4, poll, nullptr});
  CHECK(found._plan.find("from a bisection") != std::string::npos);
  CHECK(at_home > 0 && elsewhere == 0);
}

}  // namespace
