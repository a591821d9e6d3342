// A program written against commit 8bf6f01, which uses each of its public headers and names. It
// must keep compiling and passing as it is. Structs are initialised by position on purpose.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <qikpp/aspect_ratio.hpp>
#include <qikpp/baselines.hpp>
#include <qikpp/bgjk/search.hpp>
#include <qikpp/control.hpp>
#include <qikpp/cost.hpp>
#include <qikpp/index.hpp>
#include <qikpp/matrix_view.hpp>
#include <qikpp/min_over_centers.hpp>
#include <qikpp/oversampled_distances.hpp>
#include <qikpp/qikpp.hpp>
#include <qikpp/rejection_sampler.hpp>
#include <qikpp/seeding.hpp>
#include <qikpp/sq_matrix.hpp>
#include <qikpp/sq_vector.hpp>
#include <random>
#include <set>
#include <vector>

using namespace qikpp;

#define EXPECT(...) expect((__VA_ARGS__), __LINE__)

namespace {

void expect(bool holds, int line) {
  if (holds) return;
  std::fprintf(stderr, "line %d fails\n", line);
  std::exit(1);
}

template <class Error, class Call>
bool throws(Call call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}

bool near(double a, double b) { return std::abs(a - b) <= 1e-5 * std::abs(b); }

bool has_distinct_rows(const Seeding& seeding, Int count) {
  const std::set<Int> rows(seeding.indices.begin(), seeding.indices.end());
  return static_cast<Int>(rows.size()) == count && seeding.distinct == count;
}

const float kRows[] = {0, 0, 0, 1, 9, 9, 9, 8};
const double kCenters[] = {0, 0, 9, 9};
const double kWeights[] = {1, 2, 3, 4};
const MatrixView kMatrix = MatrixView::dense(kRows, 4, 2);
const Points kPoints{kCenters, 2};

void views() {
  EXPECT(kMatrix.data == kRows && kMatrix.element == Element::float32 && !kMatrix.owner);
  EXPECT(kMatrix.rows == 4 && kMatrix.cols == 2 && kMatrix.stride == 8 && !kMatrix.sparse());
  const Half halves[] = {{0x3c00}, {0x4000}};
  const std::uint8_t bytes[] = {1, 2};
  const std::int8_t signed_bytes[] = {1, -2};
  EXPECT(halves[1] == 2.0f && halves[0].bits == 0x3c00);
  EXPECT(MatrixView::dense(halves, 1, 2).element == Element::float16);
  EXPECT(MatrixView::dense(bytes, 1, 2).element == Element::uint8);
  EXPECT(MatrixView::dense(signed_bytes, 1, 2).element == Element::int8);
  EXPECT(MatrixView::dense(kCenters, 2, 1, 2).element == Element::float64);

  const std::int32_t columns[] = {0, 1}, unsorted[] = {1, 0}, offsets[] = {0, 2};
  const Int wide_columns[] = {0, 1}, wide_offsets[] = {0, 2};
  EXPECT(cost(MatrixView::csr(kWeights, columns, offsets, 1, 2), kPoints) == 5);
  EXPECT(MatrixView::csr(kWeights, wide_columns, wide_offsets, 1, 2).sparse());
  EXPECT(throws<UnsortedEntries>([&] { MatrixView::csr(kWeights, unsorted, offsets, 1, 2); }));
}

void passes() {
  Int labels[4], reported = 0;
  const Control control{1, [] {}, [&](Int done, Int) { reported = done; }};
  control.check();
  control.report(3, 4);
  EXPECT(reported == 3 && control.threads == 1 && control.poll && control.progress);
  EXPECT(thread_count() >= 1 && thread_count(1) == 1 && *instruction_set());

  const DataOptions data{kWeights, Metric::euclidean};
  EXPECT(data.weights == kWeights && data.metric != Metric::cosine);
  EXPECT(kPoints.data == kCenters && kPoints.count == 2);
  EXPECT(cost(kMatrix, {kCenters, 2}) == 2 && cost(kMatrix, kPoints, data, control) == 6);
  EXPECT(assign(kMatrix, {kCenters, 2}, labels) == 2 && labels[1] == 0 && labels[3] == 1);
  EXPECT(assign(kMatrix, kPoints, labels, data, control) == 6);
  EXPECT(throws<std::invalid_argument>([] { cost(kMatrix, {}); }));

  const auto [largest, smallest, exact, at_least] = aspect_ratio(kMatrix);
  EXPECT(near(largest, std::sqrt(162)) && smallest == 1 && exact && at_least == largest);
  const AspectRatio bound = aspect_ratio(kMatrix, false, control);
  EXPECT(!bound.exact && bound.ratio() == bound.largest / bound.smallest && bound.at_least > 1);
}

void seeders() {
  for (Method method : {Method::automatic, Method::paper, Method::noisy}) {
    const SeedOptions options{{7, method, 0.2}, 1, {}};
    EXPECT(has_distinct_rows(kmeans_plusplus(kMatrix, 3, options, {kWeights}, {}), 3));
  }
  SeedOptions greedy;
  greedy.seed = 1;
  greedy.method = Method::automatic;
  greedy.eps = 0.1;
  greedy.local_trials = 0;
  greedy.initial_centers = {kCenters, 2};
  const Seeding seeding = kmeans_plusplus(kMatrix, 2, greedy);
  const Work& work = seeding;
  EXPECT(seeding.indices[0] + seeding.indices[1] == 4 && work.tries > 0 && work.refreshes >= 0);
  EXPECT(work.distance_evaluations > 0 && work.coordinates_read > 0);
  EXPECT(has_distinct_rows(baselines::kmeans_plusplus(kMatrix, 3, 1, {}, {}), 3));
  EXPECT(has_distinct_rows(baselines::kmc2(kMatrix, 3, 10, 1, {}, {}), 3));
  EXPECT(has_distinct_rows(baselines::afkmc2(kMatrix, 3, 10, 1, {}, {}), 3));
  EXPECT(has_distinct_rows(baselines::kmc2(kMatrix, 2), 2));
}

void indexes() {
  Index index(kMatrix, {}, {});
  EXPECT(index.size() == 4 && index.cols() == 2 && index.element() == Element::float32);
  EXPECT(index.metric() == Metric::euclidean && has_distinct_rows(index.seed(2), 2));
  EXPECT(has_distinct_rows(index.pseudo_approximation(2, 1, {}), 4));
  EXPECT(index.estimate_cost({kCenters, 2}) == 2);
  EXPECT(index.estimate_cost(kPoints, 0.1, 0.1, 1, {}) == 2);
  const Sweep sweep = index.sweep({1, 4}, 1, {});
  EXPECT(has_distinct_rows(sweep.seeding, 4) && sweep.costs[0] > 0 && sweep.costs[1] == 0);
  Int drawn[2];
  index.sample({kCenters, 2}, 2, drawn, SampleOptions{3, Method::paper, 0.1}, {});
  EXPECT(drawn[0] % 2 == 1 && drawn[1] % 2 == 1);

  const Int first = 0, added = index.add(MatrixView::dense(kRows, 1, 2), kWeights, 1);
  index.update(&added, MatrixView::dense(kRows + 4, 1, 2), nullptr, 1);
  index.remove(&first, 1, 1);
  index.save("released.qikpp", {});
  const Index loaded = Index::load("released.qikpp", true, {});
  std::remove("released.qikpp");
  float row[2];
  loaded.copy_rows(&added, 1, row);
  EXPECT(loaded.ids() == std::vector<Int>{1, 2, 3, 4} && row[0] == 9);
  EXPECT(throws<std::system_error>([] { Index::load("released.qikpp"); }));
}

// Puts every row at distance 1, and proposes row 0 with the bound 2.
struct OwnPieces : DistanceQuery {
  Int scan(Probe* probes, Int n) const override {
    for (Int i = 0; i < n; ++i) probes[i].meet(0, 1);
    return n;
  }
  double distance_cost() const override { return 1; }
  void propose(Random*, Probe* probes, Int n) const {
    for (Int i = 0; i < n; ++i) probes[i] = {0, 2, 0, 0, 0};
  }
};

void pieces() {
  const Index index(kMatrix);
  const auto centers = index.centers({kCenters, 2});
  EXPECT(centers->size() == 2 && centers->distance_cost() > 0);
  const OversampledDistances one = index.oversample(*centers, 0);
  MinOverCenters both;
  both.add(one);
  both.add(index.oversample(*centers, 1, OversampledDistances::Split::tightest));
  EXPECT(one.total() == index.oversample(*centers, 0, OversampledDistances::Split::even).total());
  EXPECT(one.bound(2) >= 162 && both.size() == 2 && both.bound(1) >= 1 && both.total() >= 2);

  Random stream(1, 2);
  Probe probe;
  one.propose(&stream, &probe, 1);
  both.propose(&stream, &probe, 1);
  probe.threshold = -1;
  const DistanceQuery& query = *centers;
  EXPECT(query.scan(&probe, 1) == 2 && probe.checked == 2 && probe.nearest == probe.row / 2);

  RejectionSampler sampler(0);
  for (const Probe& tried : sampler.run(both, *centers, 1000, {})) {
    EXPECT(!tried.alive() || tried.distance == 1);
  }
  const OwnPieces own;
  std::vector<Probe>& tries = sampler.run(own, own, 10, {});
  EXPECT(tries.size() == 10 && tries[9].distance == 1 && sampler.evaluations() > 10);
}

void sample_and_query() {
  Random random(5), assigned;
  assigned = random;
  const Random::result_type bits = random();
  EXPECT(bits == assigned() && Random::min() < Random::max() && random.uniform() < 1);
  EXPECT(random.below(1) == 0 && std::uniform_int_distribution<int>(3, 3)(random) == 3);

  SQVector vector(kCenters, 4);
  vector.update(2, 0);
  EXPECT(vector.size() == 4 && vector.query(3) == 9 && vector.sample(random) == 3);
  EXPECT(vector.norm() == 9 && vector.squared_norm() == 81 && vector.rotation_angles().size() == 2);
  EXPECT(throws<std::out_of_range>([&] { vector.query(4); }));

  SQMatrix matrix(kCenters, 2, 2);
  matrix.update(1, 0, 0);
  EXPECT(matrix.rows() == 2 && matrix.cols() == 2 && matrix.query(1, 1) == 9);
  EXPECT(matrix.row(1).norm() == matrix.norm() && matrix.squared_norm() == 81);
  EXPECT(matrix.sample_row(random) == 1);
}

void approximation_scheme() {
  const double rows[] = {0, 0, 0, 1, 9, 9, 9, 8};
  const bgjk::Pool pool{rows, 2, {1, 1, 1, 1}};
  const bgjk::Sample sample{rows, nullptr, 4};
  EXPECT(pool.size() == 4 && pool.point(1) == pool.points + pool.dimension && pool.copies[0] == 1);
  EXPECT(sample.weight(0) == 1 && sample.rows == rows && !sample.weights && sample.size == 4);
  const bgjk::SearchOptions options{2, 2, 1, 100, bgjk::Estimator()};
  EXPECT(options.clusters == options.tau && options.keep < options.ceiling && !options.estimator);
  const bgjk::SearchResult result = bgjk::search(pool, sample, options, {});
  const bgjk::Candidate& best = result.best.at(0);
  EXPECT(near(best.cost, 1) && best.centers.size() == 4);
  EXPECT(result.covered == 3 && result.evaluated > 0);
}

}  // namespace

int main() {
  views();
  passes();
  seeders();
  indexes();
  pieces();
  sample_and_query();
  approximation_scheme();
}
