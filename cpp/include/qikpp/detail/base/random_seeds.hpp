// The independent seeds that one seed gives.
#pragma once

#include <cstdint>

#include "qikpp/random.hpp"

namespace qikpp::detail {

// Calls that share a seed must not share random numbers. An estimate of the cost that replayed the
// tries of the seeding would propose the very rows that became centers, and come out too low.
enum class Call : std::uint64_t {
  seed,
  sample,
  estimate_cost,
  textbook,
  kmc2,
  afkmc2,
  sq_vector,
  sq_matrix,
  sq_row,
  coreset,
};

// The seed that a call works with. It depends on how many centers the call is given too, since
// those may have come from an earlier call of the same kind. A fresh seeding keeps the caller's.
inline std::uint64_t seed_of_call(Call call, std::uint64_t seed, Int centers_given = 0) {
  if (call == Call::seed && centers_given == 0) return seed;
  // Counted from the top, to stay apart from the purposes below.
  return Random(Random(seed, ~static_cast<std::uint64_t>(call))(), centers_given)();
}

// Independent random numbers within one call.
enum Purpose : std::uint64_t {
  kTries,
  kWeightDraws,
  kCoordinates,
  kCostEstimate,
  kChains,
  kRestarts,
  kRandomInit,
  kMoves,
  kCheck,
};
inline std::uint64_t seed_for(Purpose purpose, std::uint64_t seed) {
  return Random(seed, purpose)();
}

}  // namespace qikpp::detail
