// The one search for nearest centers, as a fit uses it.
#pragma once

#include <utility>

#include "qikpp/detail/search/prepared_search.hpp"

namespace qikpp::detail {

// A prepared search with scratch space of its own, for one call whose centers may move.
class Search : public PreparedSearch {
 public:
  // `control` must outlive the search too.
  Search(const Frame& frame, const CenterTable& centers, const Rows& typical, SearchOptions options,
         const Control& control)
      : PreparedSearch(frame, centers, typical, std::move(options), control),
        control_(control),
        scratch_(control) {}

  // The distances evaluated since the last call.
  Int take_evaluations() {
    return scratch_.evaluations.exchange(0) + std::exchange(own_evaluations_, 0);
  }

  // Must follow any move of the centers.
  void update() { PreparedSearch::update(nullptr, control_); }
  // The same, after moves so large that the arithmetic may no longer suit the rows.
  void update(const Rows& typical) {
    const Arithmetic before = arithmetic();
    PreparedSearch::update(&typical, control_);
    if (arithmetic() != before) scratch_.searchers = PerThread<Searcher>(control_);
  }

  // The next three are those of PreparedSearch, with this call's scratch space and control.
  const Answer* find(int thread, const Rows& rows, const Int* numbers, Int n,
                     const Question& question = {}) {
    return PreparedSearch::find(scratch_, thread, rows, numbers, n, question);
  }
  template <class Body>
  void each_batch(const Rows& rows, Int count, Body&& body) const {
    PreparedSearch::each_batch(rows, count, control_, body);
  }
  Neighbours neighbours(const MatrixView& matrix, Int length) {
    return PreparedSearch::neighbours(matrix, length, control_);
  }

 private:
  const Control& control_;
  SearchScratch scratch_;
};

}  // namespace qikpp::detail
