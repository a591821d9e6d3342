// Kernels that write along a row: into a frame, a cluster's sums, or a moving center.
// Included once for each instruction set; see vectors.hpp.

template <class T>
QIKPP_INLINE T lane_sum(Vec<T> vector) {
  const Vec128<T> v = fold<T, true>(vector);
  if constexpr (sizeof(T) == 4) return (v[0] + v[2]) + (v[1] + v[3]);
  return v[0] + v[1];
}

// Writes one vector of (x - origin) * scale as floats, and returns it.
template <class T>
QIKPP_INLINE Vec<T> frame_vector(const T* x, const T* origin, T scale, float* out) {
  const Vec<T> framed = (load<T>(x) - load<T>(origin)) * scale;
  const auto floats =
      __builtin_convertvector(framed, typename VectorOf<float, kLanes<T> * 4>::type);
  std::memcpy(out, &floats, sizeof floats);
  return framed;
}

template <class T>
QIKPP_TARGET void frame(const T* const* rows, Int n, Int d, const T* origin, T scale, float* out,
                        Int stride, float* norms) {
  if (d < kLanes<T>) {
    if constexpr (kBytes > 16)
      return half_width::frame(rows, n, d, origin, scale, out, stride, norms);
    for (Int i = 0; i < n; ++i, out += stride) {
      float norm = 0;
      for (Int j = 0; j < d; ++j) {
        out[j] = static_cast<float>((rows[i][j] - origin[j]) * scale);
        norm += out[j] * out[j];
      }
      norms[i] = norm;
    }
    return;
  }
  // The last vector ends with the row. Its overlap is written twice, and counted once.
  const Int last = d - kLanes<T>;
  const auto fresh = lane_numbers<T>() >= static_cast<T>((kLanes<T> - d % kLanes<T>) % kLanes<T>);
  for (Int i = 0; i < n; ++i, out += stride) {
    const Vec<T> end = frame_vector(rows[i] + last, origin + last, scale, out + last);
    Vec<T> total = fresh ? end * end : Vec<T>{};
    for (Int begin = 0; begin < last; begin += kPackSection) {
      Vec<T> sum{};
      for (Int j = begin; j < std::min(last, begin + kPackSection); j += kLanes<T>) {
        const Vec<T> framed = frame_vector(rows[i] + j, origin + j, scale, out + j);
        sum += framed * framed;
      }
      total += sum;
    }
    norms[i] = static_cast<float>(lane_sum<T>(total));
  }
}

template <class T>
QIKPP_INLINE Vec<double> load_doubles(const T* entries) {
  typename VectorOf<T, kLanes<double> * sizeof(T)>::type vector;
  std::memcpy(&vector, entries, sizeof vector);
  return __builtin_convertvector(vector, Vec<double>);
}

template <class T>
QIKPP_TARGET void accumulate(const T* const* rows, const T* const* centers, const double* weights,
                             double* const* sums, Int n, Int d, double* distances) {
  for (Int i = 0; i < n; ++i) {
    const T *x = rows[i], *center = centers[i], *ahead = rows[std::min(n - 1, i + 2)];
    double* sum = sums[i];
    const double weight = weights[i];
    Vec<double> squares{};
    Int j = 0;
    for (; j + kLanes<double> <= d; j += kLanes<double>) {
      __builtin_prefetch(ahead + j, 0, 2);
      const Vec<double> gap = load_doubles(x + j) - load_doubles(center + j);
      const Vec<double> total = load<double>(sum + j) + weight * gap;
      std::memcpy(sum + j, &total, kBytes);
      squares += gap * gap;
    }
    double distance = j > 0 ? lane_sum<double>(squares) : 0;
    for (; j < d; ++j) {
      const double gap = static_cast<double>(x[j]) - center[j];
      sum[j] += weight * gap;
      distance += gap * gap;
    }
    distances[i] = distance;
  }
}

template <class T>
QIKPP_TARGET double in_double(const T* a, const T* b, Int d) {
  Vec<double> sums[2] = {};
  Int j = 0;
  for (; j + 2 * kLanes<double> <= d; j += 2 * kLanes<double>) {
    QIKPP_UNROLL for (int v = 0; v < 2; ++v) {
      const Int at = j + v * kLanes<double>;
      const Vec<double> gap = load_doubles(a + at) - load_doubles(b + at);
      sums[v] += gap * gap;
    }
  }
  double sum = j > 0 ? lane_sum<double>(sums[0] + sums[1]) : 0;
  for (; j < d; ++j) sum += (static_cast<double>(a[j]) - b[j]) * (static_cast<double>(a[j]) - b[j]);
  return sum;
}

template <class T>
QIKPP_TARGET T blend(const T* row, Int d, T share, T* center) {
  Vec<T> squares{};
  Int j = 0;
  for (; j + kLanes<T> <= d; j += kLanes<T>) {
    const Vec<T> old = load<T>(center + j), gap = load<T>(row + j) - old, moved = old + share * gap;
    std::memcpy(center + j, &moved, kBytes);
    squares += gap * gap;
  }
  T distance = j > 0 ? lane_sum<T>(squares) : 0;
  for (; j < d; ++j) {
    const T gap = row[j] - center[j];
    center[j] += share * gap;
    distance += gap * gap;
  }
  return distance;
}
