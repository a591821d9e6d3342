// A program written against commit d201d1b, which uses each public header and name that b65afc0
// lacked. It must keep compiling and passing as it is. Structs are initialised by position on
// purpose.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <qikpp/cost.hpp>
#include <qikpp/kmeans_many.hpp>
#include <qikpp/kmeans_problem.hpp>
#include <qikpp/qikpp.hpp>
#include <qikpp/stream.hpp>
#include <stdexcept>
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
const std::vector<double> kMeans{0, 0.5, 9, 8.5};

KMeansOptions from_given_centers() {
  KMeansOptions options;
  options.initial_centers = {kCenters, 2};
  return options;
}

void approximate_labels() {
  KMeansOptions options = from_given_centers();
  bool& approximate = options.approximate_labels;
  EXPECT(!approximate);
  approximate = true;
  options.effort = Effort::quick;
  const Clustering found = kmeans(kMatrix, 2, options);
  EXPECT(found.labels == std::vector<Int>{0, 0, 1, 1} && near(found.cost, 1));
}

void size_limits() {
  const std::vector<Int>&least = KMeansOptions{}.size_min, &most = KMeansOptions{}.size_max;
  EXPECT(least.empty() && most.empty());
  for (Effort effort : {Effort::standard, Effort::quick, Effort::thorough}) {
    const KMeansOptions options{effort, Init::random, {kCenters, 2}, 1,   5,     0.0, 0, true,
                                7,      {},           false,         {1}, {1, 3}};
    EXPECT(kmeans(kMatrix, 2, options).sizes == std::vector<Int>{1, 3});
    EXPECT(Index(kMatrix).kmeans(2, options).sizes == std::vector<Int>{1, 3});
  }

  std::vector<Int> labels(4);
  EXPECT(near(assign(kMatrix, {kCenters, 2}, labels.data(), {}, {}, {1, 3}), 146));
  EXPECT(labels == std::vector<Int>{0, 1, 1, 1});
  EXPECT(near(assign(kMatrix, {kCenters, 2}, labels.data(), {}, {}, {}, {1, 3}), 146));
}

void many() {
  const float by_columns[] = {0, 0, 9, 9, 0, 1, 9, 8};
  MatrixView transposed = MatrixView::dense(by_columns, 4, 2);
  transposed.stride = sizeof(float);
  const KMeansProblem weighted{kMatrix, {kWeights}, {kCenters, 2}};
  const KMeansProblem strided{transposed, {}, {kCenters, 2}, 4 * Int{sizeof(float)}};
  EXPECT(weighted.matrix.rows == 4 && weighted.data.weights == kWeights);
  EXPECT(weighted.initial_centers.count == 2 && !weighted.column_stride.has_value());

  const std::vector<Clustering> found = kmeans_many({weighted, strided}, 2, {}, {1});
  EXPECT(found.size() == 2 && found[0].centers == kMeans && found[1].centers == kMeans);
  EXPECT(near(found[0].cost, 2) && near(found[1].cost, 1));
  EXPECT(kmeans_many({KMeansProblem{kMatrix}}, 2)[0].centers == kmeans(kMatrix, 2).centers);
}

void streams() {
  const StreamOptions defaults;
  EXPECT(defaults.size == 0 && defaults.metric == Metric::euclidean && defaults.seed == 0);
  Stream stream(2, StreamOptions{32, Metric::euclidean, 7});
  EXPECT(stream.n_clusters() == 2 && stream.size() == 32 && stream.cols() == 0);
  for (int batch = 0; batch < 25; ++batch) stream.add(kMatrix, kWeights, {1});

  const Stream copy = stream;
  stream.merge(copy, {1});
  EXPECT(stream.n_rows() == 200 && copy.n_rows() == 100 && stream.cols() == 2);
  const Clustering found = stream.kmeans(2, from_given_centers(), {1});
  EXPECT(near(found.centers[1], 0.5) && near(found.centers[3], 8.5) && near(found.cost, 100));
  EXPECT(found.labels.empty() && found.sizes == std::vector<Int>{100, 100});

  Stream other(2);
  other.add(kMatrix);
  other.merge(copy);
  try {
    other.add(MatrixView::dense(kRows, 2, 4));
    EXPECT(false);
  } catch (const std::invalid_argument&) {
    EXPECT(other.n_rows() == 104 && other.kmeans(1).centers.size() == 2);
  }
}

}  // namespace

int main() {
  approximate_labels();
  size_limits();
  many();
  streams();
}
