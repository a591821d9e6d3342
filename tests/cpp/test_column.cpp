// The optimum on one column against the textbook's dynamic programme.
#include <algorithm>
#include <cmath>
#include <vector>

#include "check.hpp"
#include "qikpp/detail/column/optimum.hpp"

namespace column_test {

using namespace qikpp;
using namespace qikpp::detail;

// As the sum over all pairs of w w' (x - x')^2 / W, in which nothing cancels. [begin][end].
std::vector<std::vector<double>> costs_by_pairs(const Column& column) {
  const auto n = static_cast<Int>(column.size());
  std::vector<std::vector<double>> costs(n, std::vector<double>(n + 1));
  for (Int begin = 0; begin < n; ++begin) {
    double pairs = 0, weight = 0;
    for (Int last = begin; last < n; ++last) {
      for (Int i = begin; i < last; ++i) {
        const double gap = column[last].value - column[i].value;
        pairs += column[i].weight * column[last].weight * gap * gap;
      }
      costs[begin][last + 1] = pairs / (weight += column[last].weight);
    }
  }
  return costs;
}

void check_every_k(const Column& column) {
  const auto n = static_cast<Int>(column.size());
  const auto costs = costs_by_pairs(column);
  std::vector<double> least(n + 1, kInfinity);  // For each end, with k clusters.
  least[0] = 0;
  for (Int k = 1; k <= n; ++k) {
    for (Int end = n; end >= 0; --end) {
      least[end] = kInfinity;
      for (Int begin = 0; begin < end; ++begin)
        least[end] = std::min(least[end], least[begin] + costs[begin][end]);
    }
    const Breaks breaks = optimal_breaks(column, k, serial());
    CHECK(clusters_in(breaks) == k && breaks[0] == 0 && breaks[k] == n);
    double cost = 0;
    for (Int c = 0; c < clusters_in(breaks); ++c) {
      CHECK(breaks[c] < breaks[c + 1]);
      cost += costs[breaks[c]][breaks[c + 1]];
    }
    CHECK(check::close(cost, least[n], 1e-12));
  }
}

// Columns whose gaps and weights are drawn by these functions.
template <class Gap, class Weight>
void check_columns(double first, Gap gap, Weight weight) {
  for (Int seed = 0; seed < 40; ++seed) {
    Random random(seed);
    Column column{{first, weight(random)}};
    while (static_cast<Int>(column.size()) < 2 + 2 * seed) {
      const double last = column.back().value;
      column.push_back(
          {std::max(last + gap(random), std::nextafter(last, kInfinity)), weight(random)});
    }
    check_every_k(column);
  }
}

double one(Random&) { return 1; }
double even(Random& random) { return 0.001 + random.uniform(); }
double one_or_two(Random& random) { return 1.0 + random.below(2); }
double wild(Random& random) { return std::pow(10.0, 60 * random.uniform() - 30); }
double rarely_huge(Random& random) { return random.below(12) == 0 ? 1e12 : even(random); }

TEST(the_optimum_holds_for_every_k) { check_columns(-10, even, even); }

TEST(the_optimum_holds_where_many_k_tie) {
  check_columns(0, one, one);
  check_columns(0.1, one_or_two, one_or_two);
}

TEST(the_optimum_holds_where_prefix_sums_cancel) {
  check_columns(1e9, even, one);
  check_columns(0, rarely_huge, one);
  check_columns(0, even, rarely_huge);
  check_columns(0, even, wild);
  check_columns(0, wild, wild);
}

TEST(the_optimum_holds_on_values_of_every_scale) {
  Column column;
  for (int power = -60; power < 60; ++power) column.push_back({std::ldexp(1.0, power), 1});
  check_every_k(column);
  for (WeightedValue& item : column) item.weight = 1 / (item.value * item.value);
  check_every_k(column);
}

TEST(a_splice_has_k_clusters_and_keeps_the_tie) {
  const Breaks pairs{0, 2, 4, 6}, singles{0, 1, 2, 3, 4, 5, 6};
  CHECK(splice(pairs, singles, 4) == Breaks{0, 1, 2, 4, 6});
  CHECK(splice(pairs, singles, 5) == Breaks{0, 1, 2, 3, 4, 6});
}

}  // namespace column_test
