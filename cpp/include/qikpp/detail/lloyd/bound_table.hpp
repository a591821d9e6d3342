// The stored bounds of GroupBounds: a few for each row, and one for each row and group of centers.
#pragma once

#include <algorithm>

#include "qikpp/detail/base/buffer.hpp"
#include "qikpp/detail/base/parallel.hpp"
#include "qikpp/detail/kernels/pack.hpp"

namespace qikpp::detail {

// The group bounds of kRun consecutive rows are interleaved, so that their upkeep vectorises.
class BoundTable {
 public:
  static constexpr Int kRun = kPack;

  struct State {
    float upper;           // For the row's own center.
    Stamped runner_lower;  // For the runner-up. Its stamp serves `upper` too.
    Label runner;          // The row's own center, if there is no other.
  };

  BoundTable(Int rows, Int groups)
      : groups_(groups),
        states_(allocate<State>(rows)),
        lower_(allocate<Stamped>(ceil_div(rows, kRun) * kRun * groups)) {
    std::fill_n(lower((rows - 1) / kRun * kRun), kRun * groups, 0);
  }

  State& state(Int row) const { return states_[row]; }
  // The bound for group g is at [g * kRun].
  Stamped* lower(Int row) const { return lower_.get() + row / kRun * kRun * groups_ + row % kRun; }

 private:
  Int groups_;
  Buffer<State> states_;
  Buffer<Stamped> lower_;
};

}  // namespace qikpp::detail
