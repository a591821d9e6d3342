// A point rounded to bytes, with what is needed to bound the error of a dot product.
#pragma once

#include <cstdint>

#include "qikpp/types.hpp"

namespace qikpp::detail {

// A point v is held as step * q for whole numbers q, in a line of 32-bit words. The line starts
// with these floats.
enum ByteHeader {
  kNorm,    // |v|^2.
  kStep,    // What one unit of q stands for.
  kLost,    // At least |v - step * q|.
  kLength,  // At least |v|, and at least |step * q|.
  kByteHeader,
};

// Sections follow, each a start word and then up to this many columns, four in a word.
constexpr Int kByteSection = 128;
// The last section is padded with zeros to a multiple of this many columns.
constexpr Int kBytePadding = 16;

constexpr Int padded_columns(Int cols) {
  return (cols + kBytePadding - 1) / kBytePadding * kBytePadding;
}
constexpr Int byte_words(Int cols) {
  return kByteHeader + (cols + kByteSection - 1) / kByteSection + padded_columns(cols) / 4;
}

// x86 multiplies unsigned bytes by signed ones, and adds neighbouring products in 16 bits. So a row
// is stored as q + 128, and each word of a center feeds two 16-bit sums, one from its first two
// columns and one from its last two. The center's start word holds the -128 * sum(q) that each of
// them begins a section with. A sum may wrap on the way, as long as its true value fits.
struct ByteLimits {
  int offset;   // Added to each q.
  int largest;  // The most that |q| may be.
  // The most that the length of q may be, over the columns of a section that feed one sum. By
  // Cauchy-Schwarz that sum is then at most 181^2, which is below 2^15.
  float longest = 181;
};
constexpr ByteLimits kRowBytes{128, 127};
constexpr ByteLimits kCenterBytes{0, 63};  // Two products must not saturate: 2 * 255 * 63 < 2^15.

// The sums of all sections are added in 32 bits, which is safe far beyond this.
constexpr Int kMostByteColumns = Int{1} << 16;

}  // namespace qikpp::detail
