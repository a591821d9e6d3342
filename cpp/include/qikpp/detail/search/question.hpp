// What a search is asked about a batch of rows, and what it answers. Distances are squared, are in
// the units of its frame, and include the centers' prices.
#pragma once

#include <vector>

#include "qikpp/detail/search/frame.hpp"

namespace qikpp::detail {

// A center, and what is known of its distance from some row.
struct Candidate {
  Label center;
  Interval distance;
};

// Lets each row meet only some groups of centers. A group is a run of packs.
struct Visits {
  Int packs_each;
  // For each group, the places in the batch of the rows that meet it; and last, of those that meet
  // all groups.
  std::vector<std::vector<int>> places;
  // Filled by the search: for each place, a floor for each group that it has met.
  std::vector<float> floors;

  Int groups() const { return static_cast<Int>(places.size()) - 1; }
};

// Pointers may be null. Arrays have an entry for each row of the batch.
struct Question {
  Int count = 1;     // How many of the nearest centers to list.
  Int measured = 0;  // How many of those, from the first, must have intervals as tight as float.
  const std::vector<Label>* among = nullptr;  // The centers to consider, instead of all.
  Visits* visits = nullptr;                   // Another way to choose them.
  const float* within = nullptr;              // Centers that are surely farther are not listed.
  // Two centers a row that have been measured already, and count as met. They may be the same.
  const Candidate* known = nullptr;
  // A center that is likely to be the nearest. A wrong guess costs time and nothing else.
  const Label* guesses = nullptr;
  // False spares the settling of near ties: the first center too is listed by its low end alone.
  bool ranked = true;
  // True settles near ties in the whole list, which is then exactly that of brute force.
  bool ordered = false;

  bool only_the_nearest() const {
    return count == 1 && measured == 0 && !among && !visits && !within && !known && ranked;
  }
};

struct Answer {
  // The first is exactly the nearest; of equally near ones, that with the lowest number. The others
  // follow by the low ends of their intervals, unless the question is `ordered`.
  std::vector<Candidate> nearest;
  float floor;  // No other center that was considered is nearer than this.

  Label center() const { return nearest[0].center; }
};

}  // namespace qikpp::detail
