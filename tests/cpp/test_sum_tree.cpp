#include <numeric>

#include "data.hpp"

namespace sum_tree_tests {

using namespace qikpp;
using detail::SumTree;

SumTree tree_of(const std::vector<double>& masses) {
  SumTree tree(masses.size());
  tree.fill(1, {}, [&](Int begin, Int end, double* out) {
    std::copy(masses.begin() + begin, masses.begin() + end, out);
  });
  return tree;
}

// The masses are whole numbers, so every sum is exact.
void check_against(const SumTree& tree, const std::vector<double>& masses) {
  double before = 0;
  for (Int leaf = 0; leaf < tree.size(); before += masses[leaf++]) {
    if (masses[leaf] > 0)
      CHECK(tree.find(before) == leaf && tree.find(before + masses[leaf] - 0.5) == leaf);
  }
  CHECK(tree.total() == before);
  if (before > 0) CHECK(masses[tree.find(2 * before)] > 0);
}

TEST(sum_tree_finds_by_running_sum_through_changes_and_growth) {
  for (Int size : {0, 1, 7, 8, 9, 63, 64, 65, 511, 513, 5000}) {
    Random random(size);
    std::vector<double> masses(size);
    for (double& mass : masses) mass = random.below(3);
    SumTree tree = tree_of(masses);
    check_against(tree, masses);
    for (Int more : {1, 1, 30, 700}) {
      masses.resize(masses.size() + more);
      tree.reserve(masses.size());
      tree.grow(masses.size());
      std::vector<Int> leaves(more);
      for (Int& leaf : leaves) {
        leaf = random.below(tree.size());
        tree.stage(leaf, masses[leaf] = random.below(5));
      }
      tree.commit(leaves.data(), more);
      check_against(tree, masses);
    }
  }
}

TEST(sum_tree_forgets_a_huge_mass) {
  const std::vector<double> ones(1000, 1);
  SumTree tree = tree_of(ones);
  tree.set(17, 1e30);
  tree.set(17, 1);
  check_against(tree, ones);
}

}  // namespace sum_tree_tests
