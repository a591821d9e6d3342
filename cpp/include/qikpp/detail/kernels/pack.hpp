// The layout that the screening kernels work on, and the table of those kernels.
//
// Screening computes squared distances quickly, in float, to find the few centers that are worth
// an exact look. Centers lie in packs of 16, and each distance comes out as a key.
#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>

#include "qikpp/detail/kernels/byte_line.hpp"

namespace qikpp::detail {

// A center's number. Narrow, because several are kept for every row.
using Label = std::int32_t;

// A center is a line of 32-bit words, and a pack interleaves the lines of kPack centers, word by
// word. Center `lane` of pack `p` is said to be in slot p * kPack + lane.
//
// byte_line.hpp describes a line of bytes. In a line of floats, word 0 is what the dot-product form
// adds for the center, its squared norm and price; word 1 is what the form by differences adds; and
// the coordinates follow.
constexpr Int kPack = 16;
constexpr Int pack_floats(Int cols) { return (cols + 2) * kPack; }

// Sums in float start afresh after this many terms, which bounds their rounding error.
constexpr Int kPackSection = 256;

// The bits of a float distance, with the center's lane in the lowest four. Keys compare as their
// distances do, so one minimum finds both the distance and the center.
using Key = std::int32_t;
constexpr Key kNoKey = 0x7f000000;  // Above every distance: not measured, or already taken.

// Cancellation can make a distance negative; that counts as zero.
inline float distance_of(Key key) {
  key = key < 0 ? 0 : key & ~Key{kPack - 1};
  float distance;
  std::memcpy(&distance, &key, sizeof distance);
  return distance;
}

// The bits of a lower bound, with the iteration in which it was found in the lowest four. Dropping
// those bits only lowers it. A negative bound is stored as zero.
using Stamped = std::int32_t;
constexpr int kStamps = 16;

inline Stamped stamped(float bound, int stamp) {
  Stamped bits;
  std::memcpy(&bits, &bound, sizeof bits);
  return ((bits < 0 ? 0 : bits) & -kStamps) | stamp;
}
inline int stamp_of(Stamped bits) { return bits & (kStamps - 1); }
inline float bound_of(Stamped bits) {
  bits &= -kStamps;
  float bound;
  std::memcpy(&bound, &bits, sizeof bound);
  return bound;
}

// Factors that outweigh the rounding of one sum or root in float.
constexpr float kRoundUp = 1 + 0x1p-22f, kRoundDown = 1 - 0x1p-22f;

inline float upper_root(float squared) { return std::sqrt(squared) * kRoundUp; }
inline float lower_root(float squared) { return std::sqrt(squared) * kRoundDown; }

// The most centers and columns for two_in_lanes.
constexpr Int kLaneSlots = 1024, kLaneColumns = 16;

struct Found {
  Key key;
  Label slot;
};

// The keys of a batch of rows. Row i has kPack keys for each pack, and the least of each pack.
struct KeyTable {
  Key* keys;
  Key* least;
  Int packs;
  Int stride;        // Keys from one row to the next.
  Int least_stride;  // `packs`, rounded up to a multiple of kPack.

  Key* keys_of(Int row, Int pack) const { return keys + row * stride + pack * kPack; }
  Key* least_of(Int row) const { return least + row * least_stride; }
};

// A batch of rows, in float or in bytes, and their squared norms.
struct BatchView {
  const float* values;
  const float* norms;
  Int cols;
  Int stride;                 // Dense: floats from one row to the next.
  const Int* starts;          // Sparse: row i has the entries from starts[i] to starts[i + 1].
  const Int* columns;         // Sparse: the column of each entry.
  const float* const* lines;  // Bytes: each row's line.
  float bound_share;          // Bytes: the share of their error bound that is taken off a key.

  // The rows from `first` on.
  BatchView from(Int first) const {
    return {values ? values + first * stride : nullptr,
            norms + first,
            cols,
            stride,
            starts ? starts + first : nullptr,
            columns,
            lines ? lines + first : nullptr,
            bound_share};
  }
};

struct PackKernels {
  // Fills the table for the rows members[0 .. n) and the packs [first, last).
  using Measure = void (*)(const BatchView& rows, const int* members, Int n, const float* packs,
                           Int first, Int last, const KeyTable& table);

  Measure by_dots, by_differences, sparse, by_bytes;
  // Writes the line of a point whose `values` are padded with zeros to padded_columns(cols).
  void (*to_bytes)(const float* values, float norm, Int cols, const ByteLimits& limits,
                   float* line);
  // Makes a pack of kPack lines.
  void (*transpose)(const float* const* lines, Int words, float* pack);
  // For each row in [begin, end): takes its entry of `taken` out of the table, unless that is null,
  // and finds its least key. The two arrays may be the same.
  void (*next_least)(const KeyTable& table, Int begin, Int end, const Found* taken, Found* least);
  // The same for the n listed rows. Row i's key is taken from found[i], and its next is put there.
  void (*next_least_of)(const KeyTable& table, const int* rows, Int n, Found* found);
  // For rows of few columns, by differences and without a table: row i meets the n_packs packs at
  // packs[i]. Gives its nearest slot among them, and the key of the next.
  void (*nearest_two)(const BatchView& rows, Int n, const float* const* packs, Int n_packs,
                      Found* nearest, Key* next);
  // The same where all rows meet the same packs, by dot products or by differences. Each lane takes
  // a row. A key holds the whole slot here, which must be below kLaneSlots.
  void (*two_in_lanes)(const BatchView& rows, Int n, const float* packs, Int slots, bool by_dots,
                       Key* nearest, Key* next);
  // For `groups` lines of kPack stamped bounds, where a bound of line g with stamp s has fallen by
  // falls[g * kStamps + s]. Writes the least of each lane to `floors`. Bounds whose stamp is `now`
  // are about to have it reused, so they take in their fall.
  void (*lower_bounds)(Stamped* lines, const float* falls, Int groups, int now, float* floors);
  // Sets bit g % 32 of failing[g / 32 * kPack + lane] if that lane's bound in line g, after its
  // fall, is not above uppers[lane].
  void (*failing_bounds)(const Stamped* lines, const float* falls, Int groups, const float* uppers,
                         std::uint32_t* failing);
};

}  // namespace qikpp::detail
