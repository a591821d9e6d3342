// Kernels that run rows against packs of centers; pack.hpp has the layout.
// Included once for each instruction set; see vectors.hpp.

constexpr int kPackVectors = kPack / kLanes<float>;
// As many rows as keep their sums in registers. AVX-512 has room for three packs at once.
constexpr int kTileRows = kBytes == 64 ? 8 : kBytes == 32 ? 6 : 3;
constexpr int kTilePacks = kBytes == 64 ? 3 : 1;

// `part` says which of a pack's vectors this is.
QIKPP_INLINE Vec<Key> to_keys(Vec<float> distances, int part) {
  return ((Vec<Key>)distances & ~Key{kPack - 1}) | (lane_numbers<Key>() + part * kLanes<Key>);
}

QIKPP_INLINE void store_keys(const Vec<float>* distances, const KeyTable& table, Int row,
                             Int pack) {
  Vec<Key> least = splat(kNoKey);
  QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
    const Vec<Key> keys = to_keys(distances[v], v);
    std::memcpy(table.keys_of(row, pack) + v * kLanes<Key>, &keys, kBytes);
    least = lesser(least, keys);
  }
  table.least_of(row)[pack] = least_lane<Key>(least);
}

// Adds N columns to the sums of kTileRows rows and P packs, which are held in registers, and moves
// the pointers past them.
template <bool Dots, int P, int N>
QIKPP_INLINE void add_columns(const float* (&x)[kTileRows], const float*& line, Int pack_size,
                              Vec<float> (&sums)[kTileRows][P * kPackVectors]) {
  constexpr int kVectors = P * kPackVectors;
  QIKPP_UNROLL_FULLY for (int j = 0; j < N; ++j) {
    Vec<float> centers[kVectors];
    QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
      centers[v] = load<float>(line + v / kPackVectors * pack_size + j * kPack +
                               v % kPackVectors * kLanes<float>);
    }
    QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
      const Vec<float> entry = splat(x[r][j]);
      QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
        const Vec<float> gap = centers[v] - entry;
        sums[r][v] += Dots ? centers[v] * entry : gap * gap;
      }
    }
  }
  line += N * kPack;
  QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
    x[r] += N;
    // Hides the pointer from the compiler, which would replace all of them by one index. On x86, an
    // indexed operand takes an extra micro-operation, and those limit this loop.
    if constexpr (N > 1) asm("" : "+r"(x[r]));
  }
}

template <bool Dots, int P>
QIKPP_TARGET void pack_tile(const BatchView& rows, const int* members, const float* packs,
                            Int first, const KeyTable table) {
  constexpr int kVectors = P * kPackVectors, kStride = kVectors == 1 ? 8 : 1;
  const Int cols = rows.cols;
  const float* pack = packs + first * pack_floats(cols);
  const float* x[kTileRows];
  Vec<float> totals[kTileRows][kVectors];
  QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
    x[r] = rows.values + members[r] * rows.stride;
    QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) {
      totals[r][v] = load<float>(pack + v / kPackVectors * pack_floats(cols) + (Dots ? 0 : kPack) +
                                 v % kPackVectors * kLanes<float>);
      if (Dots) totals[r][v] += rows.norms[members[r]];
    }
  }
  const float* line = pack + 2 * kPack;
  for (Int begin = 0; begin < cols; begin += kPackSection) {
    Vec<float> sums[kTileRows][kVectors];
    QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
      QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) sums[r][v] = Vec<float>{};
    }
    Int left = std::min(kPackSection, cols - begin);
    for (; left >= kStride; left -= kStride) {
      add_columns<Dots, P, kStride>(x, line, pack_floats(cols), sums);
    }
    for (; left > 0; --left) add_columns<Dots, P, 1>(x, line, pack_floats(cols), sums);
    QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
      QIKPP_UNROLL for (int v = 0; v < kVectors; ++v) totals[r][v] += (Dots ? -2 : 1) * sums[r][v];
    }
  }
  QIKPP_UNROLL_FULLY for (int r = 0; r < kTileRows; ++r) {
    QIKPP_UNROLL for (int p = 0; p < P; ++p) {
      store_keys(totals[r] + p * kPackVectors, table, members[r], first + p);
    }
  }
}

// All the rows cross a pack while it is in the cache. A short last tile repeats its last row.
template <bool Dots>
QIKPP_TARGET void measure_dense(const BatchView& rows, const int* members, Int n,
                                const float* packs, Int first, Int last, const KeyTable& table) {
  if (n == 0) return;
  int padded[kTileRows];
  for (int r = 0; r < kTileRows; ++r) padded[r] = members[std::min(n - 1, n - n % kTileRows + r)];
  for (Int pack = first; pack < last;) {
    const Int count = pack + kTilePacks <= last ? kTilePacks : 1;
    for (Int i = 0; i < n; i += kTileRows) {
      const int* tile = i + kTileRows <= n ? members + i : padded;
      if (count == kTilePacks) {
        pack_tile<Dots, kTilePacks>(rows, tile, packs, pack, table);
      } else {
        pack_tile<Dots, 1>(rows, tile, packs, pack, table);
      }
    }
    pack += count;
  }
}

QIKPP_TARGET inline void measure_sparse(const BatchView& rows, const int* members, Int n,
                                        const float* packs, Int first, Int last,
                                        const KeyTable& table) {
  constexpr int kChains = 4 / kPackVectors;  // Separate sums, so that their additions overlap.
  for (Int p = first; p < last; ++p) {
    const float* pack = packs + p * pack_floats(rows.cols);
    for (Int i = 0; i < n; ++i) {
      Vec<float> sums[kChains][kPackVectors] = {};
      const Int end = rows.starts[members[i] + 1];
      for (Int e = rows.starts[members[i]]; e < end; e += kChains) {
        QIKPP_UNROLL for (int chain = 0; chain < kChains; ++chain) {
          if (e + chain >= end) break;
          const float* line = pack + (rows.columns[e + chain] + 2) * kPack;
          QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
            sums[chain][v] += rows.values[e + chain] * load<float>(line + v * kLanes<float>);
          }
        }
      }
      Vec<float> distances[kPackVectors];
      QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
        QIKPP_UNROLL for (int chain = 1; chain < kChains; ++chain) sums[0][v] += sums[chain][v];
        distances[v] =
            load<float>(pack + v * kLanes<float>) + rows.norms[members[i]] - 2 * sums[0][v];
      }
      store_keys(distances, table, members[i], p);
    }
  }
}

// Of the lanes that hold `key`, the least of their `numbers`.
QIKPP_INLINE Key number_of(Key key, Vec<Key> keys, Vec<Key> numbers) {
  return least_lane<Key>(keys == key ? numbers : splat(kNoKey));
}

QIKPP_INLINE void take_key(const KeyTable& table, Int row, Found found) {
  if (found.key == kNoKey) return;
  Key* keys = table.keys_of(row, found.slot / kPack);
  Vec<Key> least = splat(kNoKey);
  QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
    Vec<Key> left = load<Key>(keys + v * kLanes<Key>);
    left = left == found.key ? splat(kNoKey) : left;
    std::memcpy(keys + v * kLanes<Key>, &left, kBytes);
    least = lesser(least, left);
  }
  table.least_of(row)[found.slot / kPack] = least_lane<Key>(least);
}

QIKPP_INLINE Found least_key(const KeyTable& table, Int row) {
  const Key* least_of_packs = table.least_of(row);
  Vec<Key> least = load<Key>(least_of_packs), packs = lane_numbers<Key>();
  for (Key first = kLanes<Key>; first < table.packs; first += kLanes<Key>) {
    const Vec<Key> keys = load<Key>(least_of_packs + first);
    packs = keys < least ? lane_numbers<Key>() + first : packs;
    least = lesser(keys, least);
  }
  const Key key = least_lane<Key>(least);
  return {key, number_of(key, least, packs) * Key{kPack} + (key & Key{kPack - 1})};
}

// These two have two loops, each short enough for the processor to overlap its rows.
QIKPP_TARGET inline void next_least(const KeyTable& table, Int begin, Int end, const Found* taken,
                                    Found* out) {
  for (Int row = begin; taken && row < end; ++row) take_key(table, row, taken[row - begin]);
  for (Int row = begin; row < end; ++row) out[row - begin] = least_key(table, row);
}

QIKPP_TARGET inline void next_least_of(const KeyTable& table, const int* rows, Int n,
                                       Found* found) {
  for (Int i = 0; i < n; ++i) take_key(table, rows[i], found[rows[i]]);
  for (Int i = 0; i < n; ++i) found[rows[i]] = least_key(table, rows[i]);
}

// Cols is the number of columns, or 0 if the compiler does not know it.
template <int Cols>
QIKPP_INLINE void nearest_two_of(const BatchView& rows, Int n, const float* const* packs,
                                 Int n_packs, Found* nearest, Key* next) {
  const Int cols = Cols ? Cols : rows.cols;
  for (Int i = 0; i < n; ++i) {
    const float *x = rows.values + i * rows.stride, *pack = packs[i];
    Vec<Key> least = splat(kNoKey), second = least, numbers{};
    for (Key p = 0; p < n_packs; ++p, pack += pack_floats(cols)) {
      QIKPP_UNROLL for (int v = 0; v < kPackVectors; ++v) {
        const float* lines = pack + v * kLanes<float>;
        Vec<float> sum = load<float>(lines + kPack);
        QIKPP_UNROLL for (Int j = 0; j < cols; ++j) {
          const Vec<float> gap = load<float>(lines + (j + 2) * kPack) - x[j];
          sum += gap * gap;
        }
        const Vec<Key> keys = to_keys(sum, v);
        second = lesser(second, keys < least ? least : keys);
        numbers = keys < least ? splat(p) : numbers;
        least = lesser(keys, least);
      }
    }
    // A key holds its lane, so no other lane of `least` equals it.
    const Key key = least_lane<Key>(least), lane = key & Key{kPack - 1};
    nearest[i] = {key, numbers[lane % kLanes<Key>] * Key{kPack} + lane};
    next[i] = least_lane<Key>(least == key ? second : least);
  }
}

QIKPP_TARGET inline void nearest_two(const BatchView& rows, Int n, const float* const* packs,
                                     Int n_packs, Found* nearest, Key* next) {
  if (rows.cols == 2) return nearest_two_of<2>(rows, n, packs, n_packs, nearest, next);
  if (rows.cols == 3) return nearest_two_of<3>(rows, n, packs, n_packs, nearest, next);
  nearest_two_of<0>(rows, n, packs, n_packs, nearest, next);
}

// table[places[lane]] in each lane, for a table of kStamps entries.
QIKPP_INLINE Vec<float> look_up(const float* table, Vec<Stamped> places) {
#ifndef __clang__
  if constexpr (kBytes == 64) return __builtin_shuffle(load<float>(table), places);
  if constexpr (kBytes == 32)
    return __builtin_shuffle(load<float>(table), load<float>(table + 8), places);
#endif
  Vec<float> found{};
  for (int lane = 0; lane < kLanes<float>; ++lane) found[lane] = table[places[lane]];
  return found;
}

QIKPP_INLINE Vec<float> fallen(Vec<Stamped> bits, const float* falls) {
  return ((Vec<float>)(bits & -kStamps) - look_up(falls, bits & (kStamps - 1))) * kRoundDown;
}

QIKPP_TARGET inline void lower_bounds(Stamped* lines, const float* falls, Int groups, int now,
                                      float* floors) {
  for (int v = 0; v < kPackVectors; ++v) {
    Vec<float> least = splat(std::numeric_limits<float>::infinity());
    for (Int g = 0; g < groups; ++g) {
      Stamped* at = lines + g * kPack + v * kLanes<float>;
      Vec<Stamped> bits = load<Stamped>(at);
      const Vec<Stamped> stamps = bits & (kStamps - 1);
      Vec<float> bounds = fallen(bits, falls + g * kStamps);
      bounds = bounds > 0 ? bounds : Vec<float>{};
      bits = stamps == now ? ((Vec<Stamped>)bounds & -kStamps) | now : bits;
      std::memcpy(at, &bits, kBytes);
      least = lesser(bounds, least);
    }
    std::memcpy(floors + v * kLanes<float>, &least, kBytes);
  }
}

QIKPP_TARGET inline void failing_bounds(const Stamped* lines, const float* falls, Int groups,
                                        const float* uppers, std::uint32_t* failing) {
  for (int lane = 0; lane < kPack; lane += kLanes<float>) {
    const Vec<float> upper = load<float>(uppers + lane);
    for (Int first = 0; first < groups; first += 32) {
      Vec<std::uint32_t> mask{};
      for (Int g = first; g < std::min(groups, first + 32); ++g) {
        const Vec<float> bounds =
            fallen(load<Stamped>(lines + g * kPack + lane), falls + g * kStamps);
        mask = bounds > upper ? mask : mask | std::uint32_t{1} << (g - first);
      }
      std::memcpy(failing + first / 32 * kPack + lane, &mask, kBytes);
    }
  }
}
