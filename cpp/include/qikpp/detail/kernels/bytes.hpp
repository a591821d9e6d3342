// Kernels that round points to bytes, and run such rows against packs of such centers;
// byte_line.hpp has the layout. Included once for each instruction set; see vectors.hpp.

using Words = Vec<std::int32_t>;

// The next four are for any processor. A set with instructions for bytes overloads them.

// Each lane of `sums` holds two 16-bit sums. Adds the products of its four bytes to them.
template <class V>
QIKPP_INLINE V add_products(V sums, V row, V center) {
  using Unsigned = Vec<std::uint16_t>;
  using Signed = Vec<std::int16_t>;
  const auto even = (Unsigned)((Signed)((Unsigned)center << 8) >> 8);
  const auto odd = (Unsigned)((Signed)center >> 8);
  return (V)((Unsigned)sums + ((Unsigned)row & 0xff) * even + ((Unsigned)row >> 8) * odd);
}
// The sums at the start of a section, from its start words.
template <class V>
QIKPP_INLINE V first_sums(V starts) {
  return starts;
}
// One 32-bit total for each lane.
template <class V>
QIKPP_INLINE V total_of(V sums) {
  return ((V)((Vec<std::uint32_t>)sums << 16) >> 16) + (sums >> 16);
}
// Writes the lowest byte of each lane.
template <class V>
QIKPP_INLINE void store_bytes(V lanes, std::uint8_t* out) {
  for (int lane = 0; lane < kLanes<float>; ++lane)
    out[lane] = static_cast<std::uint8_t>(lanes[lane]);
}

QIKPP_INLINE Words load_words(const float* words) { return (Words)load<float>(words); }

// The least step that keeps a point within the limits.
QIKPP_INLINE float byte_step(const float* values, Int padded, const ByteLimits& limits) {
  // Rounding adds at most 1/2 to each of the kByteSection / 2 entries behind a sum.
  constexpr float kRoundingLength = 4.01f;
  // A smaller point is rounded to zero, so that no square below underflows.
  constexpr float kSmallestStep = 1e-14f;
  Vec<float> least{};  // Of the negated squares.
  float longest = 0;
  for (Int begin = 0; begin < padded; begin += kByteSection) {
    Vec<float> sum{};
    for (Int j = begin; j < std::min(padded, begin + kByteSection); j += kLanes<float>) {
      const Vec<float> square = load<float>(values + j) * load<float>(values + j);
      sum += square;
      least = lesser(-square, least);
    }
    const Vec128<float> four = fold<float, true>(sum);
    longest = std::max({longest, four[0] + four[1], four[2] + four[3]});
  }
  const float room = limits.longest - kRoundingLength;
  const float largest =
      -least_lane<float>(least) / static_cast<float>(limits.largest * limits.largest);
  return std::max(std::sqrt(std::max(largest, longest / (room * room))), kSmallestStep);
}

QIKPP_TARGET inline void to_bytes(const float* values, float norm, Int cols,
                                  const ByteLimits& limits, float* line) {
  // Adding this leaves the nearest whole number in the lowest bits of a float.
  constexpr float kRounder = 0x1.8p23f;
  const Int padded = padded_columns(cols);
  const float step = byte_step(values, padded, limits), inverse = 1 / step;
  const int offset = limits.offset;
  Vec<float> lost{};
  auto* out = reinterpret_cast<std::uint8_t*>(line + kByteHeader);
  for (Int begin = 0; begin < padded; begin += kByteSection) {
    std::uint8_t* start = std::exchange(out, out + sizeof(float));
    Words sum{};
    for (Int j = begin; j < std::min(padded, begin + kByteSection); j += kLanes<float>) {
      const Vec<float> scaled = load<float>(values + j) * inverse;
      const Words whole = (Words)(scaled + kRounder) - (Words)splat(kRounder);
      const Vec<float> rest = scaled - __builtin_convertvector(whole, Vec<float>);
      lost += rest * rest;
      sum += whole;
      store_bytes(whole + offset, out);
      out += kLanes<float>;
    }
    const Vec128<std::int32_t> four = fold<std::int32_t, true>(sum);
    const std::uint16_t starts[] = {static_cast<std::uint16_t>(-128 * (four[0] + four[1])),
                                    static_cast<std::uint16_t>(-128 * (four[2] + four[3]))};
    std::memcpy(start, starts, sizeof starts);
  }
  // These margins outweigh the roundings in float, here and in byte_tile.
  constexpr float kMargin = 1.002f, kMarginPerColumn = 1e-6f;
  line[kNorm] = norm;
  line[kStep] = step;
  line[kLost] = kMargin * step * std::sqrt(lane_sum<float>(lost) + kMarginPerColumn * padded);
  line[kLength] = kMargin * std::sqrt(norm) + line[kLost];
}

// As many packs and rows as keep their sums in registers.
constexpr int kBytePacks = kBytes == 64 ? 4 : 1;
constexpr int byte_rows(int packs) {
  return kBytes == 64 ? (packs > 2 ? 6 : 8) : kBytes == 32 ? 6 : 2;
}

// The dot products of R rows with P packs, in units of their steps. Meanwhile it fetches the lines
// `ahead`.
template <int R, int P>
QIKPP_INLINE void byte_dots(const float* const (&lines)[R], const float* const (&ahead)[R],
                            const float* pack, Int cols, Words (&totals)[R][P * kPackVectors]) {
  constexpr int kVectors = P * kPackVectors;
  const Int words = byte_words(cols);
  const auto place = [&](Int at, int v) {
    return pack + (v / kPackVectors * words + at) * kPack + v % kPackVectors * kLanes<float>;
  };
  Int word = kByteHeader;
  do {
    const bool first = word == kByteHeader;
    QIKPP_UNROLL_FULLY for (int r = 0; r < R; ++r) {
      for (Int at : {word + 12, word + 28}) __builtin_prefetch(ahead[r] + std::min(at, words - 1));
    }
    Words sums[R][kVectors];
    QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
      const Words start = first_sums(load_words(place(word, v)));
      QIKPP_UNROLL_FULLY for (int r = 0; r < R; ++r) sums[r][v] = start;
    }
    const Int end = std::min(words, ++word + kByteSection / 4);
    do {
      Words centers[kVectors];
      QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) centers[v] = load_words(place(word, v));
      QIKPP_UNROLL_FULLY for (int r = 0; r < R; ++r) {
        std::int32_t four;
        std::memcpy(&four, lines[r] + word, sizeof four);
        QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
          sums[r][v] = add_products(sums[r][v], splat(four), centers[v]);
        }
      }
    } while (++word < end);
    QIKPP_UNROLL_FULLY for (int r = 0; r < R; ++r) {
      QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
        totals[r][v] = first ? total_of(sums[r][v]) : totals[r][v] + total_of(sums[r][v]);
      }
    }
  } while (word < words);
}

// The key of a row x and a center c is their distance by bytes, less twice the most by which
// Cauchy-Schwarz lets the dot product err: |x| lost(c) + lost(x) |c|.
template <int R, int P>
QIKPP_TARGET void byte_tile(const BatchView& rows, const int* members, const int* next,
                            const float* packs, Int first, const KeyTable table) {
  const Int pack_size = byte_words(rows.cols) * kPack;
  const float *lines[R], *ahead[R];
  QIKPP_UNROLL_FULLY for (int r = 0; r < R; ++r) {
    lines[r] = rows.lines[members[r]];
    ahead[r] = rows.lines[next[r]];
  }
  Words dots[R][P * kPackVectors];
  byte_dots<R, P>(lines, ahead, packs + first * pack_size, rows.cols, dots);
  for (int r = 0; r < R; ++r) {
    const float norm = rows.norms[members[r]], step = 2 * lines[r][kStep];
    const float length = 2 * rows.bound_share * lines[r][kLength],
                lost = 2 * rows.bound_share * lines[r][kLost];
    QIKPP_UNROLL for (int p = 0; p < P; ++p) {
      Vec<float> keys[kPackVectors];
      QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
        const float* header = packs + (first + p) * pack_size + v * kLanes<float>;
        const Vec<float> dot = __builtin_convertvector(dots[r][p * kPackVectors + v], Vec<float>);
        keys[v] = load<float>(header + kNorm * kPack) + norm -
                  step * load<float>(header + kStep * kPack) * dot -
                  length * load<float>(header + kLost * kPack) -
                  lost * load<float>(header + kLength * kPack);
      }
      store_keys(keys, table, members[r], first + p);
    }
  }
}

// All the rows cross P packs while those are in the cache. A short last tile repeats its last row.
// If it would be at most half full, its rows go in pairs instead.
template <int P = kBytePacks>
QIKPP_TARGET void measure_bytes(const BatchView& rows, const int* members, Int n,
                                const float* packs, Int first, Int last, const KeyTable& table) {
  constexpr int kRows = byte_rows(P);
  const Int in_tiles = 2 * (n % kRows) > kRows ? n : n - n % kRows;
  int padded[kRows];
  for (int r = 0; r < kRows; ++r) padded[r] = members[std::min(n - 1, n - n % kRows + r)];
  const auto tile = [&](Int i) { return i + kRows <= n ? members + i : padded; };
  for (; first + P <= last; first += P) {
    for (Int i = 0; i < in_tiles; i += kRows)
      byte_tile<kRows, P>(rows, tile(i), tile(i + kRows), packs, first, table);
    for (Int i = 0; i < n - in_tiles; i += 2)
      byte_tile<2, P>(rows, padded + i, padded + i, packs, first, table);
  }
  if constexpr (P > 1) {
    if (first < last) measure_bytes<P - 1>(rows, members, n, packs, first, last, table);
  }
}
