// Every kernel of every instruction set that this processor has, against plain loops.
#include "data.hpp"
#include "qikpp/detail/kernels/instruction_sets.hpp"

// The AVX-512 kernels differ from the others in little but their vectors' length, so that is also
// tested where the processor lacks it: the compiler splits the vectors.
#pragma GCC diagnostic ignored "-Wpsabi"
namespace qikpp::detail::split512 {
#define QIKPP_TARGET
namespace half_width = generic;
constexpr int kBytes = 64;
constexpr bool kWidens = false;
#include "qikpp/detail/kernels/all.hpp"
#undef QIKPP_TARGET
}  // namespace qikpp::detail::split512

namespace kernel_tests {

using namespace qikpp;
using namespace qikpp::detail;

constexpr Int kRows = 7;  // One tile of four, and three left over.
template <class T>
constexpr double kTolerance = sizeof(T) == 4 ? 1e-5 : 1e-13;

template <class T, class Visitor>
void each_table_and_length(Visitor&& visitor) {
  std::vector<const Kernels<T>*> tables{&split512::kernel_table<T>()};
  for (int level = 0; level <= static_cast<int>(best_simd()); ++level)
    tables.push_back(&kernels<T>(static_cast<Simd>(level)));
  for (const Kernels<T>* table : tables) {
    for (Int d = 1; d <= 100; ++d) visitor(*table, d);
    for (Int d : {1025, 4096, 4099, 8200}) visitor(*table, d);
  }
}

// Each row has an allocation of its own, so that a sanitizer sees a read past its end.
template <class E>
std::vector<std::vector<E>> random_rows(Int count, Int d, Random& random) {
  std::vector<std::vector<E>> rows(count, std::vector<E>(d));
  for (auto& row : rows) {
    for (E& entry : row) {
      if constexpr (std::is_same_v<E, Half>) {
        entry.bits = static_cast<std::uint16_t>(random() & 0xcfff);
      } else if constexpr (std::is_same_v<E, BFloat16>) {
        entry.bits = static_cast<std::uint16_t>(0x3e00 | (random() & 0x81ff));
      } else {
        entry = std::is_integral_v<E> ? static_cast<E>(random()) : static_cast<E>(random.uniform());
      }
    }
  }
  return rows;
}

template <class T, class E>
void check_row_kernels() {
  each_table_and_length<T>([](const Kernels<T>& table, Int d) {
    Random random(d);
    const auto a = random_rows<E>(kRows, d, random);
    const auto b = random_rows<T>(kRows, d, random);
    const void* a_rows[kRows];
    const T* b_rows[kRows];
    for (Int i = 0; i < kRows; ++i) a_rows[i] = a[i].data(), b_rows[i] = b[i].data();
    const auto element = static_cast<int>(element_of<E>());

    std::vector<T> converted(d);
    table.convert[element](a_rows[0], d, 2, converted.data());
    for (Int j = 0; j < d; ++j) CHECK(converted[j] == 2 * static_cast<T>(a[0][j]));

    double out[kRows];
    if (table.to_point[element]) {
      table.to_point[element](a_rows, b_rows, kRows, d, out);
      for (Int i = 0; i < kRows; ++i)
        CHECK(check::close(out[i], data::distance(a[i].data(), b_rows[0], d), kTolerance<T>));
    }
    if constexpr (std::is_same_v<T, E>) {
      table.pairs(a_rows, b_rows, kRows, d, out);
      for (Int i = 0; i < kRows; ++i)
        CHECK(check::close(out[i], data::distance(a[i].data(), b_rows[i], d), kTolerance<T>));
    }
  });
}

template <class T>
void check_row_kernels() {
  check_row_kernels<T, T>();
  check_row_kernels<T, float>();
  check_row_kernels<T, Half>();
  check_row_kernels<T, BFloat16>();
  check_row_kernels<T, std::uint8_t>();
  check_row_kernels<T, std::int8_t>();
}

template <class T>
void check_block_kernels() {
  each_table_and_length<T>([](const Kernels<T>& table, Int d) {
    Random random(d);
    const Int block_size = table.block_size, count = 2 * block_size + 1 + d % (block_size - 1);
    const auto rows = random_rows<T>(kRows, d, random);
    auto centers = random_rows<T>(count, d, random);
    centers[1] = centers[block_size + 2] = rows[0];  // A tie at zero, which the first must win.
    for (Int i = 1; i < 4; ++i)
      centers[1 + i] = rows[i], centers[1 + i][0] += T(0.01);  // Lets a tile abandon.
    std::vector<T> blocks(3 * block_size * d, std::numeric_limits<T>::infinity());
    for (Int c = 0; c < count; ++c) {
      for (Int j = 0; j < d; ++j)
        blocks[(c / block_size * d + j) * block_size + c % block_size] = centers[c][j];
    }
    const T* pointers[kRows];
    Probe probes[kRows];
    int active[kRows];
    for (int i = 0; i < kRows; ++i)
      pointers[i] = rows[i].data(), probes[i] = full_probe(i), active[i] = i;

    std::vector<double> all(kRows * 3 * block_size);
    table.table(pointers, kRows, blocks.data(), 3, d, all.data());
    table.nearest(pointers, probes, active, kRows, blocks.data(), 100, 3, d);
    for (Int i = 0; i < kRows; ++i) {
      std::vector<double> expected;
      for (Int c = 0; c < count; ++c) {
        expected.push_back(data::distance(pointers[i], centers[c].data(), d));
        CHECK(check::close(all[i * 3 * block_size + c], expected[c], kTolerance<T>));
      }
      const auto least = std::min_element(expected.begin(), expected.end());
      CHECK(check::close(probes[i].distance, *least, kTolerance<T>));
      CHECK(probes[i].nearest == 100 + (least - expected.begin()));
    }
  });
}

TEST(row_kernels_match_plain_loops) {
  check_row_kernels<float>();
  check_row_kernels<double>();
}

TEST(block_kernels_match_plain_loops) {
  check_block_kernels<float>();
  check_block_kernels<double>();
}

TEST(a_value_out_of_range_is_found_in_any_place) {
  each_table_and_length<float>([](const Kernels<float>& table, Int n) {
    std::vector<double> values(n, 2);
    for (Int at : {Int{0}, n / 2, n - 1}) {
      for (double value : {0.0, -2.0, 1.0, 3.0, 3.5, HUGE_VAL, std::nan(""), -std::nan(""), 2.0}) {
        values[at] = value;
        CHECK(table.all_within(values.data(), n, 1, 3) == (value >= 1 && value <= 3));
      }
    }
  });
}

TEST(half_follows_its_definition) {
  for (int bits = 0; bits < 0x10000; ++bits) {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const float value = Half{static_cast<std::uint16_t>(bits)};
    const double magnitude =
        exponent == 31 ? HUGE_VAL
                       : std::ldexp(fraction + (exponent ? 1024 : 0), std::max(exponent, 1) - 25);
    CHECK(exponent == 31 && fraction ? std::isnan(value)
                                     : value == (bits >> 15 ? -magnitude : magnitude));
  }
}

TEST(instruction_set_override_is_checked) {
  CHECK(choose_simd("baseline") == Simd::generic);
  CHECK(choose_simd(nullptr) == best_simd());
  CHECK(check::throws("QIKPP_SIMD is 'mmx'", [] { choose_simd("mmx"); }));
}

}  // namespace kernel_tests
