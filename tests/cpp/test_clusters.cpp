// The operations of Clusters, against a plain recomputation from the labels.
#include "data.hpp"
#include "qikpp/detail/growth/routing.hpp"

namespace {

using namespace qikpp;
using namespace qikpp::detail;

// Weighted rows in six clusters, of which the first `fixed` have fixed centers.
struct SixClusters {
  static constexpr Int kRows = 300, kCols = 5, kCount = 6;

  explicit SixClusters(Int fixed = 0) : fixed(fixed) {
    start_from(clusters, movable_centers_at(rows, MatrixView::dense(first.data(), kCount, kCols)),
               true);
    clusters.fix_centers(fixed);
    clusters.update_means();
  }

  static std::vector<double> some_weights() {
    std::vector<double> weights(kRows);
    for (Int row = 0; row < kRows; ++row) weights[row] = (row + 1) % 7;
    return weights;
  }

  // Whether every center and its moments are those of the present labels.
  bool agrees() const {
    bool same = true;
    for (Label c = 0; c < clusters.size(); ++c) {
      Moments plain;
      std::vector<double> center(kCols);
      for (Int row = 0; row < kRows; ++row) {
        if (clusters.label(row) != c) continue;
        plain.members += weights[row] > 0;
        plain.weight += weights[row];
        for (Int j = 0; j < kCols; ++j) center[j] += weights[row] * matrix.row(row)[j];
      }
      const Moments& kept = clusters.moments(c);
      same &= kept.members == plain.members && check::close(kept.weight, plain.weight, 1e-12);
      if (plain.members == 0) continue;
      for (Int j = 0; j < kCols; ++j)
        center[j] = c < fixed ? first[c * kCols + j] : center[j] / plain.weight;
      for (Int row = 0; row < kRows; ++row) {
        if (clusters.label(row) == c)
          plain.scatter += weights[row] * data::distance(matrix.row(row), center.data(), kCols);
      }
      same &= data::distance(clusters.means().point(c).data(), center.data(), kCols) < 1e-20;
      same &= std::abs(kept.scatter - plain.scatter) < 1e-9 * (1 + plain.scatter);
    }
    return same;
  }

  const Int fixed;
  const data::Matrix<double> matrix = data::clusters<double>(kRows, kCols, 4, 3);
  const std::vector<double> weights = some_weights(), first = matrix.points({0, 1, 2, 3, 4, 5});
  const Rows rows{matrix.view(), weights.data(), Metric::euclidean};
  const Frame frame{rows};
  const Control control;
  Clusters clusters{frame, rows, control};
};

TEST(means_follow_single_moves) {
  for (Int fixed : {0, 2}) {
    SixClusters six(fixed);
    CHECK(six.agrees());
    Random random(fixed);
    for (int batch = 0; batch < 20; ++batch) {
      for (int move = 0; move < 10; ++move) {
        const Int row = random.below(SixClusters::kRows);
        const Label from = six.clusters.label(row), to = (from + 1 + random.below(5)) % 6;
        if (six.clusters.moments(from).members > 1) six.clusters.move_row(row, to, 0);
      }
      CHECK(!six.agrees());
      six.clusters.follow_moves([](Label, double, double) {});
      CHECK(six.agrees());
    }
    six.clusters.update_means();
    CHECK(six.agrees() && check::close(six.clusters.cost(), six.clusters.scatter(), 1e-12));
  }
}

TEST(other_clusters_absorb_the_rows_of_one_that_is_emptied) {
  SixClusters six(1);
  const Grouping members = six.clusters.members();
  for (Int i = 0; i < members.size(5); ++i) six.clusters.absorb_row(members.of(5)[i], i % 5, 0);
  six.clusters.follow_moves([](Label, double, double) {});
  CHECK(!six.agrees());
  six.clusters.update_stale_means();
  CHECK(six.agrees() && six.clusters.occupied() == 5);
}

TEST(every_change_of_labels_marks_its_means_as_stale) {
  const std::function<void(Clusters&, Label)> changes[] = {
      [](Clusters& clusters, Label to) { clusters.reassign(10, to, 0); },
      [](Clusters& clusters, Label to) { clusters.split({10}, to); },
      [](Clusters& clusters, Label to) {
        Shortlist list;
        list.put(0, to, 0);
        clusters.set_shortlist(10, list);
      }};
  for (const auto& change : changes) {
    SixClusters six(1);
    for (int turn = 0; turn < 6; ++turn) {
      change(six.clusters, (six.clusters.label(10) + 1) % 6);
      CHECK(!six.agrees());
      six.clusters.update_stale_means();
      CHECK(six.agrees());
    }
  }
}

TEST(a_split_fills_an_empty_cluster_and_old_labels_undo_it) {
  SixClusters six;
  Clusters& clusters = six.clusters;
  const std::vector<Label> labels = clusters.labels();
  const double cost = clusters.cost();
  clusters.add_empty(1);
  CHECK(clusters.size() == 7 && clusters.occupied() == 6 && six.agrees());
  const Grouping members = clusters.members();
  clusters.split({members.of(0), members.of(0) + members.size(0) / 2}, 6);
  clusters.update_means();
  CHECK(clusters.occupied() == 7 && clusters.cost() < cost && six.agrees());
  clusters.set_labels(labels);
  CHECK(clusters.occupied() == 6 && clusters.cost() == cost && six.agrees());
}

TEST(a_fixed_center_stays_when_its_rows_have_left) {
  SixClusters six(2);
  std::vector<Label> labels = six.clusters.labels();
  std::replace(labels.begin(), labels.end(), 1, 0);
  six.clusters.set_labels(labels);
  CHECK(six.agrees() && six.clusters.occupied() == 6);
  const std::vector<double> centers = six.clusters.centers();
  CHECK(std::equal(&six.first[0], &six.first[2 * SixClusters::kCols], centers.begin()));
}

}  // namespace
