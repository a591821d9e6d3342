// A kernel that adds up a table of distances along its rows and along its columns.
// Included once for each instruction set; see vectors.hpp.

// Compilers do not vectorise std::sqrt, because it may set errno.
template <class V>
QIKPP_INLINE V square_roots(V squares) {
#ifdef __x86_64__
  if constexpr (sizeof(V) == 16) return _mm_sqrt_pd(squares);
  if constexpr (sizeof(V) == 32 && kWidens) return _mm256_sqrt_pd(squares);
  if constexpr (sizeof(V) == 64 && kWidens) return _mm512_maskz_sqrt_pd(0xff, squares);
#endif
  for (int lane = 0; lane < kLanes<double>; ++lane) squares[lane] = std::sqrt(squares[lane]);
  return squares;
}

QIKPP_TARGET inline void add_distances(const double* squares, Int stride, bool take_roots,
                                       WeightedSums rows, WeightedSums columns) {
  for (Int i = 0; i < rows.count; ++i, squares += stride) {
    const double weight = rows.weights[i];
    Vec<double> sums{};
    Int j = 0;
    for (; j + kLanes<double> <= columns.count; j += kLanes<double>) {
      Vec<double> distances = load<double>(squares + j);
      if (take_roots) distances = square_roots(distances);
      sums += distances * load<double>(columns.weights + j);
      const Vec<double> column_sums = load<double>(columns.sums + j) + distances * weight;
      std::memcpy(columns.sums + j, &column_sums, kBytes);
    }
    double sum = lane_sum<double>(sums);
    for (; j < columns.count; ++j) {
      const double distance = take_roots ? std::sqrt(squares[j]) : squares[j];
      sum += distance * columns.weights[j];
      columns.sums[j] += distance * weight;
    }
    rows.sums[i] += sum;
  }
}
