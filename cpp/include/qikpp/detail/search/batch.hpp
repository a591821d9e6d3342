// Rows as the screening kernels take them: in a frame, as floats or as bytes.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "qikpp/detail/search/frame.hpp"

namespace qikpp::detail {

// Writes the byte line of each of these dense rows, one after another. A row that is too far out,
// or holds a NaN, becomes zeros with an infinite norm.
inline void rows_to_bytes(const Frame& frame, const Rows& rows, const Int* numbers, Int n,
                          float* lines) {
  constexpr Int kAtOnce = 8;  // They stay in the first cache between the two kernels.
  const Int d = rows.cols(), padded = padded_columns(d);
  std::vector<float> framed(std::min(n, kAtOnce) * padded);
  float norms[kAtOnce];
  for (Int first = 0; first < n; first += kAtOnce) {
    const Int count = std::min(kAtOnce, n - first);
    frame.place(rows, numbers + first, count, framed.data(), padded, norms);
    for (Int i = 0; i < count; ++i, lines += byte_words(d)) {
      const bool too_far = !(norms[i] <= Frame::kFarRow);
      if (too_far) std::fill_n(&framed[i * padded], d, 0.0f);
      kernels<float>().packs.to_bytes(&framed[i * padded], too_far ? 0 : norms[i], d, kRowBytes,
                                      lines);
      if (too_far) lines[kNorm] = kFloatInfinity;
    }
  }
}

// A copy of all rows in bytes, for those who search them many times. It is made at its first use.
class ByteRows {
 public:
  // Whether the copy is small enough. On short rows, a line's header and padding would make it too
  // large a share of them. Rows that are stored as bytes would double, so they must be few.
  static bool suit(const Rows& rows) {
    constexpr double kSmallCopyBytes = 64 << 20;
    const auto words = static_cast<double>(byte_words(rows.cols()));
    if (size_of(rows.element()) == 1 && words * sizeof(float) * rows.size() > kSmallCopyBytes)
      return false;
    return words <= 0.3 * rows.cols() + 4;
  }

  ByteRows(const Frame& frame, const Rows& rows)
      : frame_(frame), rows_(rows), words_(byte_words(rows.cols())) {}

  void fill(const Control& control) {
    if (lines_ || !suit(rows_)) return;
    Buffer<float> lines = allocate<float>(rows_.size() * words_);
    parallel_for(rows_.size(), kTile, 2 * rows_.read_ns(), control, [&](Int begin, Int end, int) {
      Int numbers[kTile];
      std::iota(numbers, numbers + kTile, begin);
      rows_to_bytes(frame_, rows_, numbers, end - begin, lines.get() + begin * words_);
    });
    lines_ = std::move(lines);
  }

  void clear() { lines_.reset(); }

  bool holds(const Rows& rows) const { return lines_ && &rows == &rows_; }
  const float* line(Int row) const { return lines_.get() + row * words_; }
  void prefetch(Int row) const {
    for (Int word = 0; lines_ && word < words_; word += 16)
      __builtin_prefetch(line(row) + word, 0, 2);
  }

 private:
  const Frame& frame_;
  const Rows& rows_;
  Int words_;
  Buffer<float> lines_;
};

// One thread's scratch space. A row's place in the batch is its place in the list that was loaded.
class Batch {
 public:
  explicit Batch(const Frame& frame) : frame_(frame) {}

  // Infinite for a row that is too far out. The kernels see zeros in its stead.
  float norm(Int place) const { return true_norms_[place]; }
  const BatchView& view() const { return view_; }
  // What rounding in float can do to a screened distance from these rows.
  ScreeningError error(bool by_differences) const {
    return by_differences ? ScreeningError::of_differences(terms_)
                          : ScreeningError::of_dots(terms_);
  }

  void load_floats(const Rows& rows, const Int* numbers, Int n) {
    if (rows.sparse()) return load_sparse(rows, numbers, n);
    const Int d = rows.cols();
    // Whole cache lines, and an odd number of them, so that the rows of a tile use different sets.
    const Int stride = d < 16 ? d : (ceil_div(d, 16) | 1) * 16;
    start(rows, n, n * stride);
    frame_.place(rows, numbers, n, values_.get(), stride, true_norms_.data());
    for (Int i = 0; i < n; ++i) {
      if (!admit(i, true_norms_[i])) std::fill_n(values_.get() + i * stride, d, 0.0f);
    }
    view_.values = values_.get();
    view_.stride = stride;
  }

  // `copy` may be null. BatchView explains `bound_share`.
  void load_bytes(const Rows& rows, const Int* numbers, Int n, const ByteRows* copy,
                  float bound_share) {
    const Int words = byte_words(rows.cols());
    const bool copied = copy && copy->holds(rows);
    start(rows, n, copied ? 0 : n * words);
    if (!copied) rows_to_bytes(frame_, rows, numbers, n, values_.get());
    lines_.resize(n);
    for (Int i = 0; i < n; ++i) {
      lines_[i] = copied ? copy->line(numbers[i]) : values_.get() + i * words;
      __builtin_prefetch(lines_[i]);
    }
    for (Int i = 0; i < n; ++i) admit(i, lines_[i][kNorm]);
    view_.lines = lines_.data();
    view_.bound_share = bound_share;
  }

 private:
  void start(const Rows& rows, Int n, Int floats) {
    make_room(values_, room_, floats);
    norms_.resize(n);
    true_norms_.resize(n);
    view_ = {nullptr, norms_.data(), rows.cols(), 0, nullptr, nullptr, nullptr, 0};
    terms_ = std::min(rows.cols(), kPackSection) + rows.cols() / kPackSection;
  }

  bool admit(Int place, float norm) {
    const bool near = norm <= Frame::kFarRow;
    norms_[place] = near ? norm : 0;
    true_norms_[place] = near ? norm : kFloatInfinity;
    return near;
  }

  void load_sparse(const Rows& rows, const Int* numbers, Int n) {
    start(rows, n, 0);
    terms_ = 0;
    starts_.assign(1, 0);
    columns_.clear();
    sparse_.clear();
    const double scale = frame_.scale();
    for (Int i = 0; i < n; ++i) {
      entries_.load(rows, numbers[i]);
      if (admit(i, scale < 1e100 ? static_cast<float>(entries_.squared_norm * scale * scale)
                                 : kFloatInfinity)) {
        columns_.insert(columns_.end(), entries_.columns.begin(), entries_.columns.end());
        sparse_.resize(columns_.size());
        float* out = sparse_.data() + starts_.back();
        for (double value : entries_.values) *out++ = static_cast<float>(value * scale);
        terms_ = std::max(terms_, entries_.size());
      }
      starts_.push_back(static_cast<Int>(columns_.size()));
    }
    view_.values = sparse_.data();
    view_.starts = starts_.data();
    view_.columns = columns_.data();
  }

  const Frame& frame_;
  BatchView view_{};
  Int terms_ = 0;  // The most roundings that a term of a distance goes through.
  Int room_ = 0;
  Buffer<float> values_;
  std::vector<float> norms_, true_norms_;
  std::vector<const float*> lines_;
  // For sparse rows.
  SparseRow entries_;
  std::vector<float> sparse_;
  std::vector<Int> starts_, columns_;
};

}  // namespace qikpp::detail
