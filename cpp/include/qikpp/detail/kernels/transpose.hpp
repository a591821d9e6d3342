// The kernel that makes a pack from the lines of 16 centers.
// Included once for each instruction set; see vectors.hpp.

// Lanes First, First + 1, ... of `a` and `b`, in turns.
template <int First, int... Lanes>
QIKPP_INLINE Vec<float> interleave(Vec<float> a, Vec<float> b,
                                   std::integer_sequence<int, Lanes...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, (First + Lanes / 2 + Lanes % 2 * kLanes<float>)...);
#else
  return __builtin_shuffle(a, b,
                           Vec<std::int32_t>{(First + Lanes / 2 + Lanes % 2 * kLanes<float>)...});
#endif
}

// Transposes as many words of as many lines as a vector has lanes.
QIKPP_INLINE void transpose_square(const float* const* lines, Int word, float* pack) {
  constexpr int kSide = kLanes<float>, kHalf = kSide / 2;
  constexpr auto kAll = std::make_integer_sequence<int, kSide>();
  Vec<float> square[kSide], next[kSide];
  QIKPP_UNROLL_FULLY for (int i = 0; i < kSide; ++i) square[i] = load<float>(lines[i] + word);
  QIKPP_UNROLL for (int width = 1; width < kSide; width *= 2) {
    QIKPP_UNROLL_FULLY for (int i = 0; i < kHalf; ++i) {
      next[2 * i] = interleave<0>(square[i], square[i + kHalf], kAll);
      next[2 * i + 1] = interleave<kHalf>(square[i], square[i + kHalf], kAll);
    }
    QIKPP_UNROLL_FULLY for (int i = 0; i < kSide; ++i) square[i] = next[i];
  }
  QIKPP_UNROLL_FULLY for (int i = 0; i < kSide; ++i) {
    std::memcpy(pack + (word + i) * kPack, &square[i], kBytes);
  }
}

QIKPP_TARGET inline void transpose(const float* const* lines, Int words, float* pack) {
  if (words < kLanes<float>) {
    if constexpr (kBytes > 16) return half_width::transpose(lines, words, pack);
    for (Int at = 0; at < words * kPack; ++at) pack[at] = lines[at % kPack][at / kPack];
    return;
  }
  for (int lane = 0; lane < kPack; lane += kLanes<float>) {
    // The last square ends with the lines, and may overlap the one before.
    for (Int word = 0; word < words; word += kLanes<float>)
      transpose_square(lines + lane, std::min(word, words - kLanes<float>), pack + lane);
  }
}
