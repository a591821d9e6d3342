// Centers in a frame, laid out for the screening kernels.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "qikpp/detail/centers/center_table.hpp"
#include "qikpp/detail/search/batch.hpp"

namespace qikpp::detail {

// How a row meets the centers. Each is slower than the one before, and errs less.
enum class Arithmetic {
  bytes,        // Dot products of points that are rounded to bytes.
  dots,         // Dot products in float. They cancel where distances are small beside the norms.
  differences,  // Squared differences in float.
  pairs,        // One by one, where the centers lie. Nothing is packed.
};

// What stays the same through the life of a search.
struct SearchOptions {
  std::vector<Label> order;    // The centers to search, slot by slot. Empty stands for all.
  std::vector<double> prices;  // Added to each center's squared distances; not negative. Or empty.
  // False gives up certainty for speed: intervals and floors are then only likely to hold, and the
  // first center of an answer is only likely to be the nearest.
  bool exact = true;
  bool lists = false;        // Whether questions will name their candidates.
  bool guesses = false;      // Whether they will come with guesses.
  double rows = 0;           // About how many rows will be asked about. 0 stands for each row once.
  ByteRows* copy = nullptr;  // Filled and used if the arithmetic is bytes.
  std::optional<Arithmetic> arithmetic;  // By default, a trial chooses.
  Int listed = 1;                        // The trial asks for so many centers, in order.
};

// Rough nanoseconds for a row that has been read to meet kPack centers.
inline double pack_ns(const Rows& rows, Arithmetic arithmetic) {
  if (arithmetic == Arithmetic::pairs) return kPack * pair_ns(rows);
  const double by_dots = nanos::pack_of_centers(rows.entries_per_row(), rows.sparse());
  return arithmetic == Arithmetic::bytes  ? by_dots / 2
         : arithmetic == Arithmetic::dots ? by_dots
                                          : 2 * by_dots;
}

class Packs {
 public:
  // `options.order` must be filled in.
  Packs(const Frame& frame, const CenterTable& centers, const SearchOptions& options,
        Arithmetic arithmetic, const Control& control)
      : frame_(frame),
        centers_(centers),
        options_(options),
        arithmetic_(arithmetic),
        words_(arithmetic == Arithmetic::pairs   ? 0
               : arithmetic == Arithmetic::bytes ? byte_words(frame.cols())
                                                 : frame.cols() + 2),
        vacant_(words_),
        // Lists are packed as they come, from a line for each center.
        lines_(allocate<float>(options.lists ? centers.size() * words_ : 0)),
        values_(allocate<float>(options.lists ? 0 : count() * pack_size())) {
    if (arithmetic != Arithmetic::pairs) write_remote(Frame::kVacant, vacant_.data());
    update(control);
  }

  const Frame& frame() const { return frame_; }
  const CenterTable& centers() const { return centers_; }
  const SearchOptions& options() const { return options_; }
  Arithmetic arithmetic() const { return arithmetic_; }
  Int slots() const { return static_cast<Int>(options_.order.size()); }
  Int count() const { return ceil_div(slots(), kPack); }
  Int pack_size() const { return words_ * kPack; }
  // All the packs, or null if lists are expected.
  const float* values() const { return values_.get(); }
  double price(Label center) const { return options_.prices.empty() ? 0 : options_.prices[center]; }
  bool current() const {
    return arithmetic_ == Arithmetic::pairs || !centers_.moved_since(checkpoint_);
  }

  // Follows the centers that have moved.
  void update(const Control& control) {
    const Int since = std::exchange(checkpoint_, centers_.checkpoint());
    const auto moved = [&](Label center) {
      return since < 0 || centers_.moved_since(since, center);
    };
    if (arithmetic_ == Arithmetic::pairs) return;
    parallel_for(slots(), kSlotsAtOnce, 10 + nanos::kPackEntry * frame_.cols(), control,
                 [&](Int begin, Int end, int) {
                   Scratch scratch;
                   for (Int first = begin; first < end; first += kPack) {
                     const Label* members = &options_.order[first];
                     const Int n = std::min(kPack, end - first);
                     if (lines_) {
                       for (Int i = 0; i < n; ++i) {
                         if (moved(members[i]))
                           write_line(members[i], lines_.get() + members[i] * words_, scratch);
                       }
                     } else if (std::any_of(members, members + n, moved)) {
                       write_pack(members, n, values_.get() + first * words_, scratch);
                     }
                   }
                 });
  }

  // Packs any n centers.
  void gather(const Label* centers, Int n, float* out) const {
    Scratch scratch;
    for (Int i = 0; lines_ && i < n; ++i) {
      for (Int word = 0; word < words_; word += 16)
        __builtin_prefetch(lines_.get() + centers[i] * words_ + word, 0, 2);
    }
    for (Int first = 0; first < n; first += kPack)
      write_pack(centers + first, std::min(kPack, n - first), out + first * words_, scratch);
  }

 private:
  static constexpr Int kSlotsAtOnce = 2 * kPack;

  struct Scratch {
    std::vector<double> point;
    std::vector<float> framed, lines;
  };

  void write_pack(const Label* centers, Int n, float* pack, Scratch& scratch) const {
    const float* lines[kPack];
    std::fill_n(lines, kPack, vacant_.data());
    scratch.lines.resize(lines_ ? 0 : n * words_);
    for (Int i = 0; i < n; ++i) {
      lines[i] = lines_ ? lines_.get() + centers[i] * words_ : &scratch.lines[i * words_];
      if (!lines_) write_line(centers[i], &scratch.lines[i * words_], scratch);
    }
    kernels<float>().packs.transpose(lines, words_, pack);
  }

  // A line that is at this distance from any row, as far as the kernels can tell.
  void write_remote(float distance, float* line) const {
    std::fill_n(line, words_, 0.0f);
    std::fill_n(line, arithmetic_ == Arithmetic::bytes ? 1 : 2, distance);
  }

  void write_line(Label center, float* line, Scratch& scratch) const {
    const Int d = frame_.cols();
    scratch.framed.resize(arithmetic_ == Arithmetic::bytes ? padded_columns(d) : 0);
    float* framed = arithmetic_ == Arithmetic::bytes ? scratch.framed.data() : line + 2;
    float norm;
    if (const float* floats = centers_.floats(center); floats && frame_.in_float()) {
      norm = frame_.place(floats, framed);
    } else {
      scratch.point.resize(d);
      centers_.get(center, scratch.point.data());
      norm = frame_.place(scratch.point.data(), framed);
    }
    const auto added = static_cast<float>(price(center) * frame_.scale() * frame_.scale());
    if (!(norm <= Frame::kFarCenter && added <= Frame::kFarCenter)) {
      centers_.check(center);
      return write_remote(Frame::kFarDistance, line);
    }
    if (arithmetic_ == Arithmetic::bytes) {
      kernels<float>().packs.to_bytes(framed, norm, d, kCenterBytes, line);
    } else {
      line[1] = added;
    }
    line[0] = norm + added;
  }

  const Frame& frame_;
  const CenterTable& centers_;
  const SearchOptions& options_;
  const Arithmetic arithmetic_;
  const Int words_;  // In a center's line.
  std::vector<float> vacant_;
  Buffer<float> lines_, values_;
  Int checkpoint_ = -1;
};

}  // namespace qikpp::detail
