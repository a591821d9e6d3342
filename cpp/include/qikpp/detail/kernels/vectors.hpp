// Vector primitives. instruction_sets.hpp includes this once for each set, inside its
// namespace, with kBytes, QIKPP_TARGET and the `half_width` set named; hence no include guard.

template <class T, int Bytes>
struct VectorOf {
  typedef T type __attribute__((vector_size(Bytes)));
};
template <class T>
using Vec = typename VectorOf<T, kBytes>::type;
template <class T>
using Vec128 = typename VectorOf<T, 16>::type;
template <class T>
constexpr int kLanes = kBytes / sizeof(T);

template <class T>
QIKPP_INLINE Vec<T> splat(T value) {
  return value - Vec<T>{};
}

template <class T>
QIKPP_INLINE Vec<T> lane_numbers() {
  Vec<T> numbers{};
  for (int lane = 0; lane < kLanes<T>; ++lane) numbers[lane] = static_cast<T>(lane);
  return numbers;
}

// Reads one vector of T from unaligned entries of type E.
template <class T, class E>
QIKPP_INLINE Vec<T> load(const E* entries) {
  Vec<T> vector{};
  if constexpr (std::is_same_v<T, E>) {
    std::memcpy(&vector, entries, kBytes);
  } else if constexpr (kWidens && std::is_same_v<T, float> && sizeof(E) < sizeof(T)) {
    vector = widen(entries);
  } else {
    for (int lane = 0; lane < kLanes<T>; ++lane) vector[lane] = static_cast<T>(entries[lane]);
  }
  return vector;
}

// Keeps `b` where `a` is NaN.
template <class V>
QIKPP_INLINE V lesser(V a, V b) {
  return a < b ? a : b;
}

// Lane by lane, which compiles to one shuffle; GCC takes a memcpy through the stack.
template <class T, int First, class V, int... Lanes>
QIKPP_INLINE auto half_of(V vector, std::integer_sequence<int, Lanes...>) {
  return typename VectorOf<T, sizeof(V) / 2>::type{vector[First + Lanes]...};
}

// Halves a vector by addition or minimum until it is 16 bytes long.
template <class T, bool Sum, class V>
QIKPP_INLINE Vec128<T> fold(V vector) {
  if constexpr (sizeof(V) == 16) {
    return vector;
  } else {
    constexpr int kHalf = sizeof(V) / sizeof(T) / 2;
    const auto low = half_of<T, 0>(vector, std::make_integer_sequence<int, kHalf>());
    const auto high = half_of<T, kHalf>(vector, std::make_integer_sequence<int, kHalf>());
    return fold<T, Sum>(Sum ? low + high : lesser(low, high));
  }
}

template <class T>
QIKPP_INLINE T least_lane(Vec<T> vector) {
  Vec128<T> v = fold<T, false>(vector);
  if constexpr (sizeof(T) == 4) v = lesser(v, Vec128<T>{v[2], v[3], v[0], v[1]});
  return lesser<T>(v[0], v[1]);
}

// The sum of the lanes of each of four vectors.
template <class T>
QIKPP_INLINE void sum_lanes(const Vec<T>* four, double* totals) {
  using Q = Vec128<T>;
  const Q a = fold<T, true>(four[0]), b = fold<T, true>(four[1]);
  const Q c = fold<T, true>(four[2]), d = fold<T, true>(four[3]);
  if constexpr (sizeof(T) == 4) {
    const Q ab = Q{a[0], b[0], a[1], b[1]} + Q{a[2], b[2], a[3], b[3]};
    const Q cd = Q{c[0], d[0], c[1], d[1]} + Q{c[2], d[2], c[3], d[3]};
    const Q all = Q{ab[0], ab[1], cd[0], cd[1]} + Q{ab[2], ab[3], cd[2], cd[3]};
    const auto wide = __builtin_convertvector(all, typename VectorOf<double, 32>::type);
    for (int r = 0; r < 4; ++r) totals[r] = wide[r];
  } else {
    totals[0] = a[0] + a[1];
    totals[1] = b[0] + b[1];
    totals[2] = c[0] + c[1];
    totals[3] = d[0] + d[1];
  }
}
