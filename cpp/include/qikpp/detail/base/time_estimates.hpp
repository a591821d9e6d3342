// Rough running times, in nanoseconds on one core of a recent x86 processor.
//
// The samplers compare them to choose between methods that are all exact, and parallel_for uses
// them to tell whether work is worth threads. A wrong estimate therefore costs time and nothing
// else, though changing one may change the rows that a seed gives.
// No result depends on a clock.
#pragma once

#include "qikpp/types.hpp"

namespace qikpp::detail::nanos {

// Bringing one row in from memory.
constexpr double read_dense_row(double entries, Int bytes_per_entry) {
  return 2 + entries * (0.07 * bytes_per_entry + 0.05);
}
constexpr double read_sparse_row(double entries) { return 2 + entries * 2; }

// One distance from a row that has been read, within a scan of many centers.
constexpr double dense_distance(Int columns, Int bytes_per_number) {
  return 0.2 + 0.017 * bytes_per_number * columns;
}
constexpr double sparse_distance(double entries) { return 2 + 0.4 * entries; }
// One distance that is estimated to 1 +- eps, if that is quicker than reading the row.
constexpr double noisy_distance(double eps) { return 30 / (eps * eps); }

// A distance outside a scan is slower. These take the time of one within a scan.
constexpr double distance_to_one_center(double scanned) { return 1.5 + 1.5 * scanned; }
constexpr double distance_of_a_pair(double scanned) { return 10 + 1.5 * scanned; }
// A short row against many centers, with a row in each lane of a vector.
constexpr double row_in_a_lane(Int columns, Int bytes_per_number, Int centers) {
  return 0.5 * columns + centers * 0.005 * bytes_per_number * (2 * columns + 3);
}

// For each row, apart from reading it and from its distances:
constexpr double kWriteLeaf = 1;      // Writing its mass into a sum tree.
constexpr double kCopyBound = 3;      // Giving it a bound of its own, from its norm.
constexpr double kSkipRow = 3;        // Finding that a refresh need not read it.
constexpr double kRowOfPass = 8;      // Its turn in an exact pass.
constexpr double kRowOfRefresh = 20;  // Gathering it into a scan, in a refresh.

// For each try, apart from reading its row and from its distances:
constexpr double kTry = 100;        // Proposing the row and drawing its threshold.
constexpr double kFailedTry = 150;  // The same, and then lowering the row's bound.

// For each call:
constexpr double kStartPass = 1000;     // Setting up any pass over the rows.
constexpr double kDrawByTries = 1500;   // Drawing one center by rejection, on easy data.
constexpr double kPieceOfTree = 40000;  // The share of a sum tree that a thread fills at a time.

// In a search, for a row that has been read:
constexpr double pack_of_centers(double entries, bool sparse) {  // Screening it against 16 centers.
  return 3 + entries * (sparse ? 1.5 : 0.3);
}
constexpr double row_and_center(double entries, bool sparse) {  // Measuring it against one.
  return 6 + entries * (sparse ? 2 : 0.1);
}
constexpr double kRankRow = 40;  // Picking its nearest from the centers that it has met.
constexpr double kRival = 80;    // Keeping one more center in the running, apart from its distance.
constexpr double kPackEntry = 0.7;     // Putting one entry of a center into a pack.
constexpr double kCountListed = 1500;  // Counting the centers that a group of rows lists.
constexpr double walk_of_tree(Int columns, Int count) {  // Finding its nearest in a k-d tree.
  return 16.0 * (count + 2) * (Int{1} << columns);
}

// In the approximation scheme's search, on a sample of `rows`:
constexpr double plain_distance(Int columns) { return 2 + 0.4 * columns; }  // Without a kernel.
constexpr double line_of_subset(Int rows, Int columns, Int members) {  // Distances to its mean.
  return 0.5 * (rows + 2 * columns) * (2 + members);
}
constexpr double step_of_search(Int rows, Int centers) { return 30 + 0.06 * rows * (centers + 1); }

// For parallel_for:
constexpr double kWorthThreads = 12e3;  // A loop that is shorter stays on the calling thread.
constexpr double kShortLoop = 500e3;    // A loop that is shorter is timed by the quickest clock.
constexpr double kBetweenPolls = 20e6;  // The time between two calls of Control::poll.

}  // namespace qikpp::detail::nanos
