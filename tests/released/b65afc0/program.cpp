// A program written against commit b65afc0, which uses each public header and name that 8bf6f01
// lacked. It must keep compiling and passing as it is. Structs are initialised by position on
// purpose.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <qikpp/clustering.hpp>
#include <qikpp/distance_query.hpp>
#include <qikpp/kmeans.hpp>
#include <qikpp/qikpp.hpp>
#include <qikpp/types.hpp>
#include <vector>

using namespace qikpp;

#define EXPECT(...) expect((__VA_ARGS__), __LINE__)

namespace {

void expect(bool holds, int line) {
  if (holds) return;
  std::fprintf(stderr, "line %d fails\n", line);
  std::exit(1);
}

bool near(double a, double b) { return std::abs(a - b) <= 1e-5 * std::abs(b); }

const float kRows[] = {0, 0, 0, 1, 9, 9, 9, 8};
const double kCenters[] = {0, 0, 9, 9};
const double kWeights[] = {1, 1, 3, 3};
const MatrixView kMatrix = MatrixView::dense(kRows, 4, 2);

void fits() {
  for (Effort effort : {Effort::standard, Effort::quick, Effort::thorough}) {
    Int heard = 0;
    const auto listen = [&](Int iteration, double cost) { heard += iteration > 0 && cost > 0; };
    const KMeansOptions options{effort, Init::random, {kCenters, 2}, 1, 5, 0.0, 0, true, 7, listen};
    const Clustering found = kmeans(kMatrix, 2, options, {kWeights, Metric::euclidean}, {1});
    EXPECT(found.centers == std::vector<double>{0, 0.5, 9, 8.5} && near(found.cost, 2));
    EXPECT(found.labels == std::vector<Int>{0, 0, 1, 1} && found.sizes == std::vector<Int>{2, 2});
    EXPECT(found.n_iter > 0 && found.distance_evaluations > 0 && found.occupied == 2 && heard > 0);
  }
  KMeansOptions options;
  EXPECT(options.effort == Effort::standard && options.init == Init::kmeans_plusplus);
  EXPECT(options.initial_centers.count == 0 && options.n_init == 1 && options.max_iter == 0);
  EXPECT(options.tol == 1e-4 && options.local_trials == 0 && options.seed == 0);
  bool& compute_labels = options.compute_labels;
  EXPECT(compute_labels && !options.on_iteration && kmeans(kMatrix, 2).converged);
  compute_labels = false;
  const Clustering bare = kmeans(kMatrix, 2, options);
  EXPECT(bare.centers.size() == 4 && bare.labels.empty() && std::isnan(bare.cost));
  const Clustering made{{0.0}, {0}, {1}, 0.0, 1, true, 1, 1};
  EXPECT(made.converged && made.occupied == 1);
}

void indexes() {
  const Index index(kMatrix);
  EXPECT(near(index.kmeans(2, {}, {}).cost, 1));
  const Coreset all = index.coreset(2, 4, 0, {});
  EXPECT(all.ids.size() == 4 && all.weights[3] == 1 && all.distance_evaluations == 0);
  const CenterSet centers = index.centers({kCenters, 2});
  const DistanceQuery& query = *centers;
  Probe probe{3, HUGE_VAL, -1, 0, 0};
  EXPECT(centers->size() == 2 && query.scan(&probe, 1) == 2 && query.distance_cost() > 0);
  EXPECT(probe.nearest == 1 && near(probe.distance, 1));
}

void inputs() {
  const BFloat16 halves[] = {{0x3f80}, {0x4040}};
  const MatrixView narrow = MatrixView::dense(halves, 2, 1);
  EXPECT(narrow.element == Element::bfloat16 && halves[1] == 3.0f);
  EXPECT(near(kmeans(narrow, 1).cost, 2));

  const float values[] = {3, 4};
  const Int columns[] = {0, 1}, offsets[] = {0, 1, 2};
  const MatrixView sparse = MatrixView::csr(values, columns, offsets, 2, 2);
  EXPECT(near(cost(sparse, Points{nullptr, 1, &sparse}), 25));
}

}  // namespace

int main() {
  fits();
  indexes();
  inputs();
}
