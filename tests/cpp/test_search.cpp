// Every kind of question, in every arithmetic, against brute force in double.
#include "hard_points.hpp"
#include "qikpp/detail/labelling/built_once.hpp"

namespace search_tests {

using namespace qikpp;
using namespace qikpp::detail;
using data::Hard;

constexpr Arithmetic kArithmetics[] = {Arithmetic::bytes, Arithmetic::dots, Arithmetic::differences,
                                       Arithmetic::pairs};

struct Fixture {
  data::HardPoints points;
  Rows rows;
  Frame frame;
  std::unique_ptr<MovableCenters> centers;
  Control control;

  Fixture(Hard kind, Int n, Int k, Int d, std::uint64_t seed)
      : points(kind, n, k, d, seed),
        rows(points.rows.view(), nullptr, Metric::euclidean),
        frame(rows),
        centers(movable_centers_at(rows, points.centers.view())) {}

  double distance(Int row, Label center, const SearchOptions& options) const {
    return data::distance(points.rows.row(row), points.centers.row(center), rows.cols()) +
           (options.prices.empty() ? 0 : options.prices[center]);
  }

  // The rows whose answer breaks a promise of question.hpp.
  Int wrong_answers(const SearchOptions& options, const Question& question = {}) {
    Search search(frame, *centers, rows, options, control);
    const Answer* answers =
        search.find(0, rows, consecutive(0, rows.size()).data(), rows.size(), question);
    const std::vector<Label> considered =
        question.among ? *question.among : first_labels(centers->size());
    const double unit = frame.scale() * frame.scale();
    Int wrong = 0;
    for (Int row = 0; row < rows.size(); ++row) {
      const std::vector<Candidate>& listed = answers[row].nearest;
      std::vector<double> left(centers->size(), HUGE_VAL);
      for (Label c : considered) left[c] = distance(row, c, options);
      const double least = *std::min_element(left.begin(), left.end()),
                   within = question.within ? question.within[row] : HUGE_VAL;
      const Int near = std::count_if(left.begin(), left.end(),
                                     [&](double x) { return x < HUGE_VAL && x * unit <= within; });
      bool right = static_cast<Int>(listed.size()) >= std::min(near, question.count) &&
                   static_cast<Int>(listed.size()) <= question.count;
      if (right && near > 0) right = left[listed[0].center] <= least * (1 + 1e-12);
      for (const Candidate& found : listed) {
        if (question.ordered)
          right &= left[found.center] <= *std::min_element(left.begin(), left.end()) * (1 + 1e-12);
        const double truth = std::exchange(left[found.center], HUGE_VAL) * unit;
        right &= found.distance.low <= truth && truth <= found.distance.high;
      }
      wrong += !right || answers[row].floor > *std::min_element(left.begin(), left.end()) * unit;
    }
    return wrong;
  }
};

SearchOptions by(std::optional<Arithmetic> arithmetic) {
  SearchOptions options;
  options.arithmetic = arithmetic;
  return options;
}

TEST(labels_equal_brute_force_on_data_aimed_at_the_bytes) {
  for (int kind = 0; kind < static_cast<int>(Hard::count); ++kind) {
    for (Int d : {1, 2, 7, 16, 17, 63, 129, 400, 5000}) {
      Fixture fixture(static_cast<Hard>(kind), d > 1000 ? 7 : 53, d > 1000 ? 40 : 100, d,
                      100 * kind + d);
      for (Arithmetic arithmetic : kArithmetics) CHECK(fixture.wrong_answers(by(arithmetic)) == 0);
    }
  }
}

// A search that is not exact allows for 3 / sqrt(d) of the bound.
TEST(that_test_catches_an_error_bound_that_is_too_small) {
  SearchOptions options = by(Arithmetic::bytes);
  options.exact = false;
  CHECK(Fixture(Hard::rounding_alike, 53, 100, 129, 0).wrong_answers(options) > 0);
}

TEST(lists_prices_and_cutoffs_keep_their_promises) {
  for (std::uint64_t seed = 0; seed < 56; ++seed) {
    Random random(seed);
    // Beyond 1,024 centers there are several spans, and with two columns a tree.
    const Int k = seed % 4 ? 5 + random.below(90) : 1100,
              d = seed % 8 < 2 ? 2 : 3 + random.below(70);
    Fixture fixture(static_cast<Hard>(seed % static_cast<int>(Hard::count)), 50, k, d, seed);
    std::vector<Label> among;
    std::vector<double> prices;
    std::vector<float> within;
    for (Label c = static_cast<Label>(k) - 1; c >= 0; --c) {
      if (c == 0 || random.below(2)) among.push_back(c);
      prices.push_back(random.uniform() * fixture.distance(0, c, {}));
    }
    for (Int row = 0; row < 50; ++row)
      within.push_back(fixture.frame.interval(0.9 * fixture.distance(row, 0, {}), 0).high);
    for (Arithmetic arithmetic : kArithmetics) {
      SearchOptions options = by(arithmetic);
      options.rows = 1e6;
      Question question;
      question.count = 1 + random.below(20);
      question.ordered = question.count > 1 && random.below(2);
      CHECK(fixture.wrong_answers(options, question) == 0);
      question.within = !question.ordered && random.below(2) ? within.data() : nullptr;
      question.among = random.below(2) ? &among : nullptr;
      options.lists = question.among && random.below(2);
      if (random.below(2)) options.prices = prices;
      CHECK(fixture.wrong_answers(options, question) == 0);
    }
  }
}

TEST(a_trial_leaves_bytes_where_they_rule_out_little) {
  const auto arithmetic_for = [](Hard kind, Int n, Int d) {
    Fixture fixture(kind, n, 400, d, 0);
    return Search(fixture.frame, *fixture.centers, fixture.rows, {}, fixture.control).arithmetic();
  };
  CHECK(arithmetic_for(Hard::plain, 300, 200) == Arithmetic::bytes);
  CHECK(arithmetic_for(Hard::plain, 300, 30) == Arithmetic::dots);
  CHECK(arithmetic_for(Hard::tight_groups, 300, 200) == Arithmetic::differences);
  CHECK(arithmetic_for(Hard::plain, 3, 200) == Arithmetic::pairs);
}

TEST(a_row_that_ties_with_every_center_takes_linear_work_and_gets_the_first) {
  constexpr Int kCenters = 20000, kColumns = 20;
  const auto centers = data::clusters<float>(kCenters, kColumns, 1, 0);
  auto matrix = data::clusters<float>(20, kColumns, 1, 0);
  std::fill_n(matrix.values.begin(), kColumns, 1e30f);
  const Rows rows(matrix.view(), nullptr, Metric::euclidean);
  std::vector<Label> labels(rows.size());
  Int evaluations = 0;
  label_rows<Label>(rows, *centers_at(rows, centers.view()), {labels.data(), nullptr, &evaluations},
                    {});
  CHECK(labels[0] == 0 && evaluations < (rows.size() + 3) * kCenters);
}

// The distances that an average row takes, once its label is shown to be the nearest.
template <class T>
double work_of_labels(const data::Matrix<T>& matrix, const data::Matrix<T>& centers) {
  const Rows rows(matrix.view(), nullptr, Metric::euclidean);
  std::vector<Label> labels(rows.size());
  Int evaluations = 0, wrong = 0;
  label_rows<Label>(rows, *centers_at(rows, centers.view()), {labels.data(), nullptr, &evaluations},
                    {});
  for (Int row = 0; row < rows.size(); ++row) {
    const auto to = [&](Int c) {
      return data::distance(matrix.row(row), centers.row(c), matrix.cols);
    };
    for (Int c = 0; c < centers.rows(); ++c) wrong += to(c) * (1 + 1e-12) < to(labels[row]);
  }
  CHECK(wrong == 0);
  return static_cast<double>(evaluations) / static_cast<double>(rows.size());
}

// Each row screens every center once. Measuring them all as well would double the count.
TEST(fill_values_and_wide_ranges_leave_few_centers_to_measure) {
  constexpr Int kRows = 1000, kCenters = 400;
  Random random(0);
  for (Int d : {8, 30}) {
    auto filled = data::clusters<float>(kRows, d, 1, 0);
    auto spread = data::clusters<double>(kRows, d, 1, 0);
    for (Int row = 0; row < kRows; ++row) {
      if (row == 0 || (row >= kCenters && row % 10 > 0))
        std::fill_n(&filled.values[row * d], d, 9.97e36f);
      const double scale = std::pow(10.0, -100 * random.uniform());
      for (Int j = 0; j < d; ++j) spread.values[row * d + j] *= scale;
    }
    const auto first_rows = [&](auto matrix) {
      matrix.values.resize(kCenters * d);
      return matrix;
    };
    // Up to 16 columns, a row that the lanes leave open is screened a second time.
    const double most = (d <= kLaneColumns ? 2.15 : 1.15) * kCenters;
    CHECK(work_of_labels(filled, first_rows(filled)) < most);
    CHECK(work_of_labels(spread, first_rows(spread)) < most);
  }
}

TEST(rows_that_are_bytes_already_are_copied_only_if_they_are_few) {
  const auto suit = [](auto entry, Int n) {
    return ByteRows::suit(Rows(MatrixView::dense(&entry, n, 128), nullptr, Metric::euclidean));
  };
  CHECK(suit(float{}, 3'000'000) && suit(std::uint8_t{}, 50'000));
  CHECK(!suit(std::uint8_t{}, 3'000'000) && !suit(std::int8_t{}, 3'000'000));
}

TEST(nearest_centers_own_their_centers_and_list_them_in_order) {
  std::vector<std::uint8_t> centers{0, 0, 10, 0, 0, 3};
  const double offsets[] = {0, -80, 0}, rows[] = {0, 2, 2, 0};
  const MatrixView view = MatrixView::dense(centers.data(), 3, 2),
                   matrix = MatrixView::dense(rows, 2, 2);
  const NearestCenters plain(view), shifted(view, {Metric::euclidean, offsets});
  std::fill(centers.begin(), centers.end(), 0);
  std::vector<Int> labels(4);
  std::vector<double> distances(4);
  plain.query(matrix, 2, distances.data(), labels.data());
  CHECK((labels == std::vector<Int>{2, 0, 0, 2} && distances == std::vector<double>{1, 4, 4, 13}));
  shifted.assign(matrix, labels.data(), true);
  CHECK(labels[0] == 2 && labels[1] == 1);
  CHECK(
      check::throws("m must be", [&] { plain.query(matrix, 4, distances.data(), labels.data()); }));
  CHECK(check::throws("null pointer", [&] { plain.assign(matrix, nullptr); }));
  CHECK(check::throws("columns",
                      [&] { plain.assign(MatrixView::dense(rows, 1, 4), labels.data()); }));
}

TEST(a_failed_build_is_tried_again_and_a_finished_one_is_kept) {
  BuiltOnce<int> value;
  const auto failing = []() -> std::unique_ptr<int> { refuse("stopped"); };
  CHECK(check::throws("stopped", [&] { value.get({}, failing); }));
  CHECK(value.get({}, [] { return std::make_unique<int>(7); }) == 7);
  CHECK(value.get({}, failing) == 7);
}

TEST(a_search_refuses_to_answer_from_centers_that_have_moved) {
  Fixture fixture(Hard::plain, 20, 20, 20, 0);
  Search search(fixture.frame, *fixture.centers, fixture.rows, {}, fixture.control);
  const Int row = 3;
  fixture.centers->set(7, row_values(fixture.rows, row).data());
  CHECK(check::throws("have moved", [&] { search.find(0, fixture.rows, &row, 1); }));
  search.update();
  CHECK(search.find(0, fixture.rows, &row, 1)->center() == 7);
}

TEST(centers_outlive_a_batch_of_rows) {
  Fixture fixture(Hard::plain, 300, 200, 64, 0);
  Search search(fixture.frame, *fixture.centers, fixture.rows, {}, fixture.control);
  const std::vector<double> values = fixture.points.centers.points({5, 150});
  const Rows other(MatrixView::dense(values.data(), 2, 64), nullptr, Metric::euclidean);
  const Answer* answers = search.find(0, other, consecutive(0, 2).data(), 2);
  CHECK(answers[0].center() == 5 && answers[1].center() == 150);
}

}  // namespace search_tests
