// The approximate search: near centers for each row, in time that hardly grows with their number.
#pragma once

#include <algorithm>
#include <atomic>
#include <tuple>
#include <vector>

#include "qikpp/detail/routing/build_graph.hpp"
#include "qikpp/detail/search/label_rows.hpp"

namespace qikpp::detail {

// A center that was found for a row, and their squared distance as CenterTable::pairs gives it.
struct Match {
  Label center;
  double distance;
};

// Rough nanoseconds for a row to find `count` centers through the graph.
inline double routing_ns(const PreparedSearch& exact, const Rows& rows, Int count) {
  // For a row that wants one center: the centers that it meets beyond the parents, and the time to
  // keep track of them. Both double with every few more that it wants.
  constexpr double kMet = 800, kBookkeepingNs = 2000, kDoublingCount = 8;
  const double effort = 1 + (count - 1) / kDoublingCount;
  const auto met = static_cast<Int>(cells_for(exact.size()) + effort * kMet);
  return effort * kBookkeepingNs + exact.row_ns(rows, met);
}

// Sparse rows have no graph. They read so little of a center that packing a list would take longer
// than meeting all centers.
inline bool can_route(const PreparedSearch& exact, const Rows& rows) {
  return !rows.sparse() && exact.arithmetic() != Arithmetic::pairs &&
         exact.size() == exact.centers().size();
}

// Whether a graph, once built, is clearly quicker than the exact search. With few columns, that has
// a tree.
inline bool graph_pays(const PreparedSearch& exact, const Rows& rows, Int count) {
  constexpr double kClearly = 2;
  return can_route(exact, rows) && rows.cols() > Rings::kMostColumns &&
         kClearly * routing_ns(exact, rows, count) < exact.row_ns(rows, exact.size());
}

// One thread's scratch space for turning beams into measured lists.
class Matcher {
 public:
  Matcher(const PreparedSearch& exact, const Rows& rows, Int count)
      : exact_(exact), centers_(exact.centers()), rows_(rows), count_(count) {}

  // Calls take(row, matches) for each row of the router's batch. It returns instead the rows for
  // which is_far(place) is true, and those whose beams were too narrow to trust.
  template <class IsFar, class Take>
  std::vector<Int> from_beams(const Router& router, const Int* numbers, Int n, IsFar&& is_far,
                              Take&& take) {
    const Beams& beams = router.beams();
    std::vector<Int> left;
    for (Int first = 0; first < n; first += kTile) {
      const Int tile = std::min(kTile, n - first);
      measure(numbers + first, tile, [&](Int i, Int r) {
        return beams.has(first + i, r) ? beams.center(first + i, r) : 0;
      });
      for (Int place = first; place < first + tile; ++place) {
        if (beams.has(place, beams.width() - 1) && !is_far(place) &&
            settle(router, place, numbers[place], place - first)) {
          take(numbers[place], matches_.data());
        } else {
          left.push_back(numbers[place]);
        }
      }
    }
    return left;
  }

  // Calls take(row, matches) for each of n rows, from the exact search.
  template <class Take>
  void exactly(const Int* numbers, Int n, SearchScratch& scratch, int thread, Take&& take) {
    Question question;
    question.count = count_;
    question.ordered = count_ > 1;
    const Answer* answers = exact_.find(scratch, thread, rows_, numbers, n, question);
    measure(numbers, n, [&](Int i, Int r) { return answers[i].nearest[r].center; });
    for (Int i = 0; i < n; ++i) {
      start_matches(i);
      take(numbers[i], matches_.data());
    }
  }

  Int take_evaluations() { return std::exchange(evaluations_, 0); }

 private:
  // Measures n rows against center_of(i, 0) .. center_of(i, count - 1).
  template <class CenterOf>
  void measure(const Int* numbers, Int n, CenterOf&& center_of) {
    labels_.clear();
    for (Int i = 0; i < n; ++i) {
      for (Int r = 0; r < count_; ++r) labels_.push_back(center_of(i, r));
    }
    distances_.resize(labels_.size());
    centers_.pairs(rows_, numbers, labels_.data(), n, count_, distances_.data());
    evaluations_ += n * count_;
  }

  void start_matches(Int measured_row) {
    matches_.clear();
    for (Int at = measured_row * count_; at < (measured_row + 1) * count_; ++at)
      matches_.push_back({labels_[at], distances_[at]});
  }

  // Sorts the row's matches, and lets the rest of its beam replace them. False if screening cannot
  // tell even the last of the beam from the nearest, so that it may have dropped a nearer one.
  bool settle(const Router& router, Int place, Int row, Int measured_row) {
    const std::vector<double>& prices = exact_.options().prices;
    const auto priced = [&](const Match& match) {
      return match.distance + (prices.empty() ? 0 : prices[match.center]);
    };
    const auto is_nearer = [&](const Match& a, const Match& b) {
      return std::pair(priced(a), a.center) < std::pair(priced(b), b.center);
    };
    const auto may_beat = [&](Int r, const Match& match) {
      return router.low_end(place, r) <= exact_.frame().interval(priced(match), 0).high;
    };
    start_matches(measured_row);
    for (const Match& match : matches_) {
      if (!(match.distance < kInfinity)) return false;  // The exact search names the cause.
    }
    std::sort(matches_.begin(), matches_.end(), is_nearer);
    const Int width = router.beams().width();
    for (Int r = count_; r < width && may_beat(r, matches_.back()); ++r) {
      const Label center = router.beams().center(place, r);
      const Match rival{center, centers_.pair(rows_, row, center)};
      ++evaluations_;
      matches_.insert(std::upper_bound(matches_.begin(), matches_.end(), rival, is_nearer), rival);
      matches_.pop_back();
    }
    return !may_beat(width - 1, matches_.front());
  }

  const PreparedSearch& exact_;
  const CenterTable& centers_;
  const Rows& rows_;
  const Int count_;
  Int evaluations_ = 0;
  std::vector<Label> labels_;
  std::vector<double> distances_;
  std::vector<Match> matches_;
};

// It finds the nearest center for 97 to 99.8% of the rows of text embeddings and images.
inline Breadth breadth_for(Int count) {
  constexpr Int kSpareWidth = 3, kMinCells = 2, kMaxCells = 12, kHops = 3;
  return {count, count + kSpareWidth, kMinCells, kMaxCells + count - 1, kHops};
}

// Calls take(row, matches) once for each dense row, with `count` different centers, nearest first.
// It does so from several threads and in no order. What a row gets does not depend on the other
// rows. `count` is at most the breadth's width. Returns the number of distances evaluated.
template <class Take>
Int match_approximately(const CenterGraph& graph, const Rows& rows, const Breadth& breadth,
                        Int count, const Control& control, Take&& take) {
  // A row for which the breadth has not served searches so many times as widely, and then exactly.
  constexpr Int kWidening = 4;
  const auto widened = [&](Int factor) -> Breadth {
    const auto cells = [&](Int wanted) { return std::min(factor * wanted, graph.cell_count()); };
    return {breadth.count, breadth.count + factor * (breadth.width - breadth.count),
            cells(breadth.min_cells), cells(breadth.max_cells), breadth.hops};
  };
  const Breadth usual = widened(1), wide = widened(kWidening);
  PerThread<Matcher> matchers(control);
  SearchScratch scratch(control);
  std::vector<std::vector<Int>> unsettled(thread_count(control.threads));  // By each thread.
  const auto finish = [&](Router& router, const Int* numbers, Int n, const NearCell* cells,
                          int thread) {
    Matcher& matcher = matchers.get(thread, graph.exact(), rows, count);
    // A row whose best center is about as far as its last parent has often missed a much nearer
    // one.
    const auto is_far = [&](Int place) {
      constexpr float kAbout = 1.1f;
      const NearCell& last = cells[(place + 1) * usual.max_cells - 1];
      return kAbout * router.beams().distance(place, 0) > last.distance;
    };
    std::vector<Int> left = matcher.from_beams(router, numbers, n, is_far, take);
    if (!left.empty()) {
      const auto n_left = static_cast<Int>(left.size());
      std::vector<NearCell> more_cells(n_left * wide.max_cells);
      router.load(rows, left.data(), n_left);
      router.find_cells(wide.max_cells, more_cells.data());
      router.search(more_cells.data(), wide);
      left = matcher.from_beams(router, left.data(), n_left, [](Int) { return false; }, take);
      unsettled[thread].insert(unsettled[thread].end(), left.begin(), left.end());
    }
    scratch.evaluations += matcher.take_evaluations();
  };
  const Int routed = route(graph, rows, usual, control, finish);

  // A pass of their own, since a whole batch of such rows would keep Ctrl-C waiting.
  std::vector<Int> left;
  for (const std::vector<Int>& some : unsettled) left.insert(left.end(), some.begin(), some.end());
  std::sort(left.begin(), left.end());
  const PreparedSearch& exact = graph.exact();
  parallel_for(left.size(), kBlockRows, exact.row_ns(rows, exact.size()), control,
               [&](Int begin, Int end, int thread) {
                 Matcher& matcher = matchers.get(thread, exact, rows, count);
                 matcher.exactly(&left[begin], end - begin, scratch, thread, take);
                 scratch.evaluations += matcher.take_evaluations();
               });
  return routed + scratch.evaluations;
}

// As label_by, but the labels are only likely to be the nearest.
template <class LabelType>
double label_by(const CenterGraph& graph, const Rows& rows, PassOutput<LabelType> out,
                const Control& control) {
  std::vector<double> own(out.distances ? 0 : rows.size());
  double* distances = out.distances ? out.distances : own.data();
  const Int evaluations = match_approximately(graph, rows, breadth_for(1), 1, control,
                                              [&](Int row, const Match* nearest) {
                                                if (out.labels) out.labels[row] = nearest->center;
                                                distances[row] = nearest->distance;
                                              });
  if (out.evaluations) *out.evaluations += evaluations;
  double cost = 0;
  for (Int row = 0; row < rows.size(); ++row) cost += rows.weight(row) * distances[row];
  return cost;
}

// As list_by, but the lists are only likely to hold the nearest.
inline void list_by(const CenterGraph& graph, const Rows& rows, Int count, Int* labels,
                    double* distances, const Control& control) {
  const std::vector<double>& prices = graph.exact().options().prices;
  match_approximately(
      graph, rows, breadth_for(count), count, control, [&](Int row, const Match* matches) {
        std::vector<Label> listed(count);
        for (Int i = 0; i < count; ++i) listed[i] = matches[i].center;
        double* measured = distances + row * count;
        exact_distances(graph.exact().centers(), rows, row, listed.data(), count, measured);
        // Double may order near ties differently.
        const auto rank = [&](Int i) {
          return std::pair(measured[i] + (prices.empty() ? 0 : prices[listed[i]]), listed[i]);
        };
        for (Int i = 1; i < count; ++i) {
          for (Int j = i; j > 0 && rank(j) < rank(j - 1); --j) {
            std::swap(measured[j], measured[j - 1]);
            std::swap(listed[j], listed[j - 1]);
          }
        }
        std::copy(listed.begin(), listed.end(), labels + row * count);
      });
}

// As label_rows, but through a graph if that is quicker. There should be many rows for each center,
// since the graph serves only these.
template <class LabelType>
double label_rows_approximately(const Rows& rows, const CenterTable& centers,
                                PassOutput<LabelType> out, const Control& control) {
  const Frame frame = frame_for(rows, centers);
  const PreparedSearch exact(frame, centers, rows, {}, control);
  if (!graph_pays(exact, rows, 1)) return label_by(exact, rows, out, control);
  Int evaluations = 0;
  const auto graph = build_graph(exact, evaluations, control);
  if (out.evaluations) *out.evaluations += evaluations;
  return label_by(*graph, rows, out, control);
}

}  // namespace qikpp::detail
