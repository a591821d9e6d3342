// Each iteration of Lloyd's algorithm against brute force, for each kind of bound.
#include "data.hpp"
// Whole fits are compiled here too, so that they run with this program's assertions.
#include "qikpp/detail/fitting/fit.hpp"

namespace lloyd_tests {

using namespace qikpp;
using namespace qikpp::detail;

// A random data set with some of the things that break distance code.
struct Case {
  Int rows, cols, k;
  std::vector<double> weights;
  Metric metric = Metric::euclidean;
  MatrixView view;

  // With `many_centers`, they are enough for rows of up to three columns to start from guesses.
  Case(std::uint64_t seed, bool narrow, bool many_centers = false) {
    Random random(seed);
    const auto pick = [&](auto... options) {
      const double all[] = {static_cast<double>(options)...};
      return all[random.below(sizeof...(options))];
    };
    cols = static_cast<Int>(narrow ? pick(1, 2, 3, 4, 5, 8) : pick(1, 3, 9, 16, 17, 50, 96, 270));
    rows = static_cast<Int>(cols > 100 ? pick(30, 200) : pick(5, 60, 400, 1100));
    k = std::min(rows, static_cast<Int>(pick(1, 2, 7, 16, 17, 40, 100)));
    if (narrow && cols > Rings::kMostColumns) k = std::min<Int>(k, 64);  // One ring must hold them.
    if (many_centers) {
      cols = static_cast<Int>(pick(1, 2, 3));
      k = 330;
      rows = 32 * k;
    }
    const double type = pick(0, 0, 1, 1, 2);
    std::vector<double> values =
        data::clusters<double>(rows, cols, 6, type == 2 ? 2 : pick(0, 2, 2, 30, 1e6), seed).values;
    const double offset = type == 2 ? 1 : pick(0, 0, 1e3, type == 0 ? 1e5 : 1e12);
    const double scale = type == 2   ? pick(2, 80)
                         : type == 0 ? pick(1, 1, 1e-25, 1e20)
                                     : pick(1, 1e-90, 1e90);
    const bool sparse = !narrow && pick(0, 0, 1);
    for (double& value : values)
      value = sparse && random.uniform() < 0.6 ? 0 : (value + offset) * scale;
    if (pick(0, 0, 1)) {  // Duplicates.
      for (Int i = rows / 2 * cols; i < rows * cols; ++i) values[i] = values[i % (3 * cols)];
    }
    if (type != 2 && pick(0, 0, 1)) {  // A fill value.
      const double fill = type == 0 ? pick(-999999, 9.97e36) : pick(-999999, 1e140);
      for (Int row = 0; row < rows; row += 23) values[row * cols] = fill;
    }
    if (pick(0, 0, 1)) {
      for (Int row = 0; row < rows; ++row) weights.push_back(row ? pick(0, 1, 2.5, 1e-9, 1e9) : 1);
    }
    if (pick(0, 0, 0, 1) && cols > 1) {
      metric = Metric::cosine;
      for (Int row = 0; row < rows; ++row) values[row * cols + 1] = (offset + 2) * scale;
    }
    view = type == 0   ? store<float>(values, sparse)
           : type == 1 ? store<double>(values, sparse)
                       : store<std::uint8_t>(values, sparse);
  }

  template <class E>
  MatrixView store(const std::vector<double>& values, bool sparse) const {
    struct Arrays {
      std::vector<E> entries;
      std::vector<Int> columns, offsets{0};
    };
    const auto kept = std::make_shared<Arrays>();
    for (Int i = 0; i < rows * cols; ++i) {
      if (!sparse || values[i] != 0) {
        kept->entries.push_back(static_cast<E>(values[i]));
        kept->columns.push_back(i % cols);
      }
      if (i % cols == cols - 1) kept->offsets.push_back(static_cast<Int>(kept->entries.size()));
    }
    kept->entries.push_back(E{});  // So that no pointer is null.
    kept->columns.push_back(0);
    MatrixView made = sparse ? MatrixView::csr(kept->entries.data(), kept->columns.data(),
                                               kept->offsets.data(), rows, cols)
                             : MatrixView::dense(kept->entries.data(), rows, cols);
    made.owner = kept;
    return made;
  }
};

double squared_gap(const double* a, const double* b, Int d) {
  double sum = 0;
  for (Int j = 0; j < d; ++j) sum += (a[j] - b[j]) * (a[j] - b[j]);
  return sum;
}

enum class Kind { groups, one_group, rings, guesses };

// Runs iterations, telling the bounds `honesty` times the true drifts. Returns the number of labels
// that were not the nearest center. With honest drifts it checks the costs and the means too.
Int wrong_labels(std::uint64_t seed, Kind kind, double honesty) {
  const bool in_rings = kind == Kind::rings || kind == Kind::guesses;
  const Case given(seed, in_rings, kind == Kind::guesses);
  const Int n = given.rows, d = given.cols, k = given.k;
  const Rows rows(given.view, given.weights.empty() ? nullptr : given.weights.data(), given.metric);
  std::vector<double> values(n * d);
  for (Int row = 0; row < n; ++row) copy_row(rows, row, &values[row * d]);
  const Frame frame(rows);
  const Control control;
  const std::vector<double> seeds =
      as_returned(rows, {values.data(), values.data() + k * d}, "init");
  Partition partition(frame, rows, movable_centers_at(rows, MatrixView::dense(seeds.data(), k, d)),
                      control);
  std::unique_ptr<LloydBounds> bounds;
  if (in_rings) {
    bounds = std::make_unique<RingBounds>(partition);
  } else {
    bounds = std::make_unique<GroupBounds>(partition, kind == Kind::groups ? 16 : 1);
  }

  Int wrong = 0;
  double last_cost = HUGE_VAL;
  for (int iteration = 0; iteration < (kind == Kind::guesses ? 2 : 7); ++iteration) {
    std::vector<double> drifts = partition.drifts();
    for (double& drift : drifts) drift *= honesty;
    bounds->relabel(drifts);
    partition.follow_labels();
    const std::vector<double> centers = partition.center_values();
    double cost = 0, size = 0;
    for (Int row = 0; row < n; ++row) {
      double least = HUGE_VAL;
      for (Int c = 0; c < k; ++c)
        least = std::min(least, squared_gap(&values[row * d], &centers[c * d], d));
      const double own = squared_gap(&values[row * d], &centers[partition.labels()[row] * d], d);
      wrong += own > least * (1 + 1e-10);
      cost += rows.weight(row) * own;
      size += rows.weight(row) * squared_length(&values[row * d], d);
    }
    if (honesty == 1) {
      CHECK(check::close(partition.cost(), cost, 1e-7));
      // A center of unit length is rounded, and so is the mean of sparse rows.
      const double unit = given.view.element == Element::float64 ? 1e-14 : 3e-7;
      const double slack = given.metric == Metric::cosine ? unit : rows.sparse() ? 1e-13 : 0;
      CHECK(cost <=
            last_cost * (1 + 1e-10) + slack * (slack * size + std::sqrt(size) * std::sqrt(cost)));
      last_cost = cost;
    }
    for (Int row : refill_empty(partition)) bounds->forget(row);
    partition.move_centers();
  }
  return wrong;
}

TEST(lloyds_labels_equal_brute_force) {
  for (Kind kind : {Kind::groups, Kind::one_group, Kind::rings}) {
    for (std::uint64_t seed = 0; seed < 300; ++seed) {
      const int before = check::failures;
      CHECK(wrong_labels(seed + 1000 * static_cast<int>(kind), kind, 1) == 0);
      if (check::failures > before) std::printf("kind %d, seed %d\n", int(kind), int(seed));
    }
  }
}

TEST(labels_found_from_guesses_equal_brute_force) {
  for (std::uint64_t seed = 0; seed < 20; ++seed) CHECK(wrong_labels(seed, Kind::guesses, 1) == 0);
}

TEST(that_test_catches_bounds_that_are_too_tight) {
  for (Kind kind : {Kind::groups, Kind::one_group, Kind::rings}) {
    Int wrong = 0;
    for (std::uint64_t seed = 0; seed < 300 && wrong == 0; ++seed)
      wrong = wrong_labels(seed + 1000 * static_cast<int>(kind), kind, 0.8);
    CHECK(wrong > 0);
  }
}

// The guesses are right, or the runner-up, which is the hardest wrong one to tell from right.
TEST(guesses_save_distances_and_change_no_label) {
  Int cases_that_saved = 0;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    const Case given(seed, false);
    const Int n = given.rows, k = std::min<Int>(given.k, 7);
    const Rows rows(given.view, nullptr, given.metric);
    KMeansOptions options;
    options.max_iter = 2;
    const std::vector<double> points = fit(rows, nullptr, nullptr, k, options, {}).centers;
    const auto centers = movable_centers_at(rows, MatrixView::dense(points.data(), k, given.cols));
    std::vector<Label> nearest(n);
    Int plain = 0, guessed = 0;
    const double cost = label_rows<Label>(rows, *centers, {nearest.data(), nullptr, &plain}, {});

    std::vector<Label> labels = nearest;
    std::vector<double> distances(k);
    for (Int row = 0; row < n; row += 4) {
      for (Label c = 0; c < k; ++c) distances[c] = centers->exact(rows, row, c);
      distances[nearest[row]] = HUGE_VAL;
      labels[row] = std::min_element(distances.begin(), distances.end()) - distances.begin();
    }
    const PassOutput<Label> out{labels.data(), nullptr, &guessed};
    CHECK(label_rows(rows, *centers, out, {}, labels.data()) == cost);
    CHECK(labels == nearest);
    cases_that_saved += guessed < plain;
  }
  CHECK(cases_that_saved >= 10);
}

// Tight groups are among these cases, as are wild weights, fill values and duplicates.
TEST(the_searching_efforts_return_the_cost_of_their_labels) {
  for (std::uint64_t seed = 0; seed < 240; ++seed) {
    const Case given(seed, false);
    const Int n = given.rows, d = given.cols;
    const Rows rows(given.view, given.weights.empty() ? nullptr : given.weights.data(),
                    given.metric);
    KMeansOptions options;
    options.effort = seed % 2 ? Effort::quick : Effort::thorough;
    options.approximate_labels = seed % 4 < 2;
    options.max_iter = 2;
    const Clustering found = fit(rows, nullptr, nullptr, given.k, options, {});
    double cost = 0;
    for (Int row = 0; row < n; ++row)
      cost += rows.weight(row) *
              squared_gap(row_values(rows, row).data(), &found.centers[found.labels[row] * d], d);
    const int before = check::failures;
    // A center of unit length is rounded to float, so it can miss its own row by this much.
    const double rounding = given.metric == Metric::cosine ? 1e-13 * rows.total_weight() : 0;
    CHECK(std::abs(found.cost - cost) <= 1e-4 * cost + rounding);
    CHECK(found.occupied == given.k || cost <= rounding);
    if (check::failures > before) std::printf("seed %d: %g, %g\n", int(seed), found.cost, cost);
  }
}

TEST(a_mean_is_precise_after_a_huge_row_has_left) {
  const std::vector<double> values{0.1, 0.2, 0.6, 1e30, 2e30}, seeds{0, 3e30};
  const Rows rows(MatrixView::dense(values.data(), 5, 1), nullptr, Metric::euclidean);
  const Frame frame(rows);
  const Control control;
  Partition partition(frame, rows, movable_centers_at(rows, MatrixView::dense(seeds.data(), 2, 1)),
                      control);
  for (Label of_huge_row : {0, 1}) {
    partition.labels() = {0, 0, 0, of_huge_row, 1};
    partition.follow_labels();
    partition.move_centers();
  }
  CHECK(check::close(partition.center_values()[0], 0.3, 1e-15));
}

TEST(kmeans_returns_centers_labels_and_cost) {
  const std::vector<float> rows{0, 0, 0, 1, 9, 9, 9, 8, 9, 7};
  const auto matrix = MatrixView::dense(rows.data(), 5, 2);
  for (Effort effort : {Effort::standard, Effort::quick, Effort::thorough}) {
    KMeansOptions options;
    options.effort = effort;
    const Clustering found = kmeans(matrix, 2, options);
    const Int near = found.labels[0], far = 1 - near;
    CHECK(found.labels == std::vector<Int>{near, near, far, far, far});
    CHECK(found.sizes[near] == 2 && found.sizes[far] == 3);
    CHECK(found.centers[2 * near + 1] == 0.5 && found.centers[2 * far + 1] == 8);
    CHECK(check::close(found.cost, 2.5, 1e-12) && found.converged);
  }
  CHECK(check::throws("only 5 rows", [&] { kmeans(matrix, 6); }));
}

}  // namespace lloyd_tests
