// Kernels for rows too short to fill a vector. Each lane takes a row, so no sum or minimum has to
// cross the lanes.
// Included once for each instruction set; see vectors.hpp.

// Cols is the number of columns, or 0 if the compiler does not know it.
template <class T, int Cols>
QIKPP_INLINE void nearest_in_lanes_of(const T* const* rows, Int n, const T* points, Int n_points,
                                      Int d, double* distances, std::uint32_t* nearest) {
  constexpr Int kRows = 64, kStep = 2 * kLanes<T>;
  using Numbers = decltype(Vec<T>{} < Vec<T>{});
  if (Cols) d = Cols;
  for (Int first = 0; first < n; first += kRows) {
    const Int count = std::min(kRows, n - first);
    T columns[kFewColumns][kRows], least_of_rows[kRows];
    std::decay_t<decltype(Numbers{}[0])> numbers_of_rows[kRows];
    for (Int i = 0; i < count; ++i) {
      QIKPP_UNROLL for (Int j = 0; j < d; ++j) columns[j][i] = rows[first + i][j];
    }
    for (Int j = 0; j < d; ++j) std::fill(columns[j] + count, columns[j] + kRows, T{0});

    for (Int i = 0; i < count; i += kStep) {
      const Vec<T> far = splat(std::numeric_limits<T>::infinity());
      Vec<T> least[2] = {far, far};
      Numbers numbers[2] = {}, number{};
      for (const T* point = points; point < points + n_points * d; point += d, number += 1) {
        QIKPP_UNROLL for (int v = 0; v < 2; ++v) {
          Vec<T> gap = load<T>(columns[0] + i + v * kLanes<T>) - point[0], sum = gap * gap;
          QIKPP_UNROLL for (Int j = 1; j < d; ++j) {
            gap = load<T>(columns[j] + i + v * kLanes<T>) - point[j];
            sum += gap * gap;
          }
          numbers[v] = sum < least[v] ? number : numbers[v];
          least[v] = lesser(sum, least[v]);
        }
      }
      std::memcpy(least_of_rows + i, least, sizeof least);
      std::memcpy(numbers_of_rows + i, numbers, sizeof numbers);
    }
    std::copy_n(least_of_rows, count, distances + first);
    for (Int i = 0; i < count; ++i)
      nearest[first + i] = static_cast<std::uint32_t>(numbers_of_rows[i]);
  }
}

template <class T>
QIKPP_TARGET void nearest_in_lanes(const T* const* rows, Int n, const T* points, Int n_points,
                                   Int d, double* distances, std::uint32_t* nearest) {
  if (d == 2) return nearest_in_lanes_of<T, 2>(rows, n, points, n_points, d, distances, nearest);
  if (d == 3) return nearest_in_lanes_of<T, 3>(rows, n, points, n_points, d, distances, nearest);
  nearest_in_lanes_of<T, 0>(rows, n, points, n_points, d, distances, nearest);
}

// Two vectors of rows, given by columns, meet `slots` centers in packs.
template <bool Dots>
QIKPP_INLINE void two_in_lanes_of(const Vec<float> (*columns)[2], const Vec<float> (&norms)[2],
                                  Int cols, const float* pack, Int slots, Vec<Key> (&least)[2],
                                  Vec<Key> (&second)[2]) {
  constexpr int kCenters = 4;  // At a time, for as many sums as hide the delay of each addition.
  Vec<Key> slot{};
  for (Int first = 0; first < slots; first += kCenters) {
    const float* line = pack + first / kPack * pack_floats(cols) + first % kPack;
    Vec<float> sums[kCenters][2];
    QIKPP_UNROLL for (int c = 0; c < kCenters; ++c) {
      QIKPP_UNROLL for (int v = 0; v < 2; ++v) sums[c][v] =
          Dots ? line[c] + norms[v] : splat(line[kPack + c]);
    }
    line += 2 * kPack;
    for (Int j = 0; j < cols; ++j, line += kPack) {
      QIKPP_UNROLL for (int c = 0; c < kCenters; ++c) {
        QIKPP_UNROLL for (int v = 0; v < 2; ++v) {
          const Vec<float> gap = columns[j][v] - line[c];
          sums[c][v] += Dots ? columns[j][v] * line[c] : gap * gap;
        }
      }
    }
    QIKPP_UNROLL for (int c = 0; c < kCenters; ++c, slot += 1) {
      QIKPP_UNROLL for (int v = 0; v < 2; ++v) {
        const Vec<Key> keys = ((Vec<Key>)sums[c][v] & ~Key{kLaneSlots - 1}) | slot;
        second[v] = lesser(second[v], keys > least[v] ? keys : least[v]);
        least[v] = lesser(keys, least[v]);
      }
    }
  }
}

QIKPP_TARGET inline void two_in_lanes(const BatchView& rows, Int n, const float* packs, Int slots,
                                      bool by_dots, Key* nearest, Key* next) {
  constexpr Int kRows = 2 * kLanes<float>;
  const float factor = by_dots ? -2 : 1;
  for (Int first = 0; first < n; first += kRows) {
    const Int count = std::min(kRows, n - first);
    float entries[kLaneColumns][kRows], norms_of_rows[kRows];
    for (Int i = 0; i < kRows; ++i) {
      const Int row = first + std::min(i, count - 1);
      norms_of_rows[i] = rows.norms[row];
      for (Int j = 0; j < rows.cols; ++j) entries[j][i] = rows.values[row * rows.stride + j];
    }
    Vec<float> columns[kLaneColumns][2], norms[2];
    QIKPP_UNROLL for (int v = 0; v < 2; ++v) {
      norms[v] = load<float>(norms_of_rows + v * kLanes<float>);
      for (Int j = 0; j < rows.cols; ++j)
        columns[j][v] = factor * load<float>(entries[j] + v * kLanes<float>);
    }
    Vec<Key> least[2] = {splat(kNoKey), splat(kNoKey)}, second[2] = {least[0], least[1]};
    if (by_dots) {
      two_in_lanes_of<true>(columns, norms, rows.cols, packs, slots, least, second);
    } else {
      two_in_lanes_of<false>(columns, norms, rows.cols, packs, slots, least, second);
    }
    std::memcpy(nearest + first, least, count * sizeof(Key));
    std::memcpy(next + first, second, count * sizeof(Key));
  }
}
