// Takes a batch of rows through packs of centers, and offers each row those that pass its cutoff.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "qikpp/detail/search/batch.hpp"
#include "qikpp/detail/search/ranking.hpp"

namespace qikpp::detail {

// Rows that cross a pack together: whole tiles of every kernel.
constexpr Int kBlockRows = 48;

// Rounding errors point every way, so they change a dot product in bytes by about 1 / sqrt(columns)
// of their bound. This is the share of the bound that they are not likely to exceed.
inline float likely_bound_share(Int cols) {
  constexpr float kDeviations = 3;
  return std::min(1.0f, kDeviations / std::sqrt(static_cast<float>(cols)));
}

// The kernel that screens dense rows.
inline PackKernels::Measure kernel_for(Arithmetic arithmetic) {
  const PackKernels& all = kernels<float>().packs;
  if (arithmetic == Arithmetic::bytes) return all.by_bytes;
  return arithmetic == Arithmetic::dots ? all.by_dots : all.by_differences;
}

// One thread's scratch space. The kernels fill a table of keys for a block of rows and a span of
// packs, so its size does not grow with the centers.
class Screen {
 public:
  Screen(const Packs& packs, RankingContext& context)
      : packs_(packs), context_(context), kernels_(kernels<float>().packs), batch_(packs.frame()) {}

  // `rankings` has one for each of the n rows. Returns the number of distances evaluated.
  Int run(const Int* numbers, Int n, Ranking* rankings) {
    const Question& question = context_.question;
    numbers_ = numbers;
    rankings_ = rankings;
    load_rows(n);
    choose_centers(question.among);
    const auto slots = static_cast<Int>(order_->size());
    const Int packs = ceil_div(slots, kPack);
    in_groups_ = question.visits && static_cast<Int>(question.visits->places.back().size()) < n;
    // Rows in groups and sparse rows meet little of a pack, so more rows must share it.
    const Int block = in_groups_ || context_.rows->sparse() ? n : std::min(n, kBlockRows);
    make_table(block, std::min(packs, kSpanPacks));
    evaluations_ = 0;
    for (first_pack_ = 0; first_pack_ < packs; first_pack_ += kSpanPacks) {
      table_.packs = std::min(kSpanPacks, packs - first_pack_);
      for (first_row_ = 0; first_row_ < n; first_row_ += block)
        screen(std::min(block, n - first_row_));
    }
    return evaluations_;
  }

 private:
  static constexpr Int kSpanPacks = 64;

  void load_rows(Int n) {
    const Rows& rows = *context_.rows;
    if (packs_.arithmetic() == Arithmetic::bytes) {
      batch_.load_bytes(rows, numbers_, n, packs_.options().copy,
                        packs_.options().exact ? 1 : likely_bound_share(rows.cols()));
    } else {
      batch_.load_floats(rows, numbers_, n);
    }
    error_ = batch_.error(packs_.arithmetic() == Arithmetic::differences);
    kernel_ = rows.sparse() ? kernels_.sparse : kernel_for(packs_.arithmetic());
  }

  void choose_centers(const std::vector<Label>* among) {
    order_ = among ? among : &packs_.options().order;
    values_ = packs_.values();
    if (values_ && !among) return;
    const auto n = static_cast<Int>(order_->size());
    make_room(gathered_, gathered_room_, ceil_div(n, kPack) * packs_.pack_size());
    packs_.gather(order_->data(), n, gathered_.get());
    values_ = gathered_.get();
  }

  void make_table(Int rows, Int packs) {
    const Int least_stride = ceil_div(packs, kPack) * kPack;
    const Int stride = (packs | 1) * kPack;  // Odd, so that rows use different sets of the cache.
    make_room(keys_, keys_room_, rows * (stride + least_stride));
    table_ = {keys_.get(), keys_.get() + rows * stride, packs, stride, least_stride};
    found_.resize(rows);
    while (static_cast<Int>(everyone_.size()) < rows)
      everyone_.push_back(static_cast<int>(everyone_.size()));
  }

  // Lets these rows of the block meet those of the packs [first, last) that are in the span.
  void measure(const int* places, Int n, Int first, Int last) {
    first = std::max(first, first_pack_);
    last = std::min(last, first_pack_ + table_.packs);
    if (n == 0 || first >= last) return;
    kernel_(batch_.view().from(first_row_), places, n, values_ + first_pack_ * packs_.pack_size(),
            first - first_pack_, last - first_pack_, table_);
    evaluations_ += n * (std::min<Int>(last * kPack, order_->size()) - first * kPack);
  }

  void screen(Int n) {
    const Question& question = context_.question;
    std::fill_n(table_.least, n * table_.least_stride, kNoKey);
    if (const Visits* visits = question.visits; in_groups_) {
      for (Int g = 0; g < visits->groups(); ++g)
        measure(visits->places[g].data(), visits->places[g].size(), g * visits->packs_each,
                (g + 1) * visits->packs_each);
      measure(visits->places.back().data(), visits->places.back().size(), 0, packs_.count());
    } else {
      measure(everyone_.data(), n, first_pack_, first_pack_ + table_.packs);
    }
    kernels_.next_least(table_, 0, n, nullptr, found_.data());
    // A row that has no cutoff yet wants its first centers for sure. All rows take those together.
    const bool no_cutoff = first_pack_ == 0 && !question.within && !question.known;
    for (Int r = 0; no_cutoff && r < std::min(question.count, table_.packs * kPack); ++r) {
      offer_found(n, r == 0 && packs_.arithmetic() == Arithmetic::bytes && packs_.options().exact &&
                         !in_groups_);
      kernels_.next_least(table_, 0, n, found_.data(), found_.data());
    }
    for (Int i = 0; i < n; ++i) offer_wanted(i);
    if (question.visits) lower_floors(*question.visits, n);
  }

  static bool is_center(Found found) { return distance_of(found.key) < Frame::kVacant / 2; }

  float low_end(Int i, Key key) const {
    return error_.around(std::min(distance_of(key), Frame::kVacant), batch_.norm(first_row_ + i))
        .low;
  }

  Candidate candidate(Int i, Found found) const {
    const Int place = first_row_ + i, slot = first_pack_ * kPack + found.slot;
    float distance = distance_of(found.key);
    if (packs_.arithmetic() ==
        Arithmetic::bytes) {  // The key is below the estimate by as much as it may be off.
      const float* row = batch_.view().lines[place];
      const float* center = values_ + slot / kPack * packs_.pack_size() + slot % kPack;
      distance += 4 * batch_.view().bound_share *
                  (row[kLength] * center[kLost * kPack] + row[kLost] * center[kLength * kPack]);
    }
    return {(*order_)[slot],
            {low_end(i, found.key), error_.around(distance, batch_.norm(place)).high}};
  }

  // Offers each row its least key. Measuring that center first gives it a much lower cutoff.
  void offer_found(Int n, bool measure_first) {
    Label centers[kBlockRows];
    double distances[kBlockRows];
    if (measure_first) {
      for (Int i = 0; i < n; ++i) centers[i] = (*order_)[found_[i].slot];
      packs_.centers().pairs(*context_.rows, numbers_ + first_row_, centers, n, 1, distances);
      evaluations_ += n;
    }
    for (Int i = 0; i < n; ++i) {
      if (!is_center(found_[i])) continue;
      rankings_[first_row_ + i].offer(measure_first ? context_.measured(centers[i], distances[i])
                                                    : candidate(i, found_[i]));
    }
  }

  void offer_wanted(Int i) {
    Ranking& ranking = rankings_[first_row_ + i];
    for (Found& found = found_[i]; is_center(found) && ranking.wants(low_end(i, found.key));) {
      const Candidate next = candidate(i, found);
      if (!ranking.knows(next.center)) ranking.offer(next);
      kernels_.next_least(table_, i, i + 1, &found, &found);
    }
  }

  // From the keys that are left in the table.
  void lower_floors(Visits& visits, Int n) const {
    const Int groups = visits.groups(), each = visits.packs_each;
    const Int first_group = first_pack_ / each,
              last_group = ceil_div(first_pack_ + table_.packs, each);
    const auto lower = [&](Int i, Int g) {
      const Key* least = table_.least_of(i);
      const Int first = std::max<Int>(g * each - first_pack_, 0),
                last = std::min((g + 1) * each - first_pack_, table_.packs);
      float& floor = visits.floors[(first_row_ + i) * groups + g];
      floor = std::min(
          floor,
          low_end(i, each == 1 ? least[first] : *std::min_element(least + first, least + last)));
    };
    for (Int g = first_group; g < last_group; ++g) {
      for (int i : visits.places[g]) lower(i, g);
    }
    for (Int at = 0; at < (in_groups_ ? static_cast<Int>(visits.places.back().size()) : n); ++at) {
      for (Int g = first_group; g < last_group; ++g)
        lower(in_groups_ ? visits.places.back()[at] : at, g);
    }
  }

  const Packs& packs_;
  RankingContext& context_;
  const PackKernels& kernels_;
  Batch batch_;
  Buffer<float> gathered_;
  Buffer<Key> keys_;
  Int gathered_room_ = 0, keys_room_ = 0;
  std::vector<Found> found_;   // For each row of the block, the least key that is in the table.
  std::vector<int> everyone_;  // 0, 1, 2, ...

  // The present run.
  const Int* numbers_ = nullptr;
  Ranking* rankings_ = nullptr;
  PackKernels::Measure kernel_ = nullptr;
  ScreeningError error_{};
  const std::vector<Label>* order_ = nullptr;  // The center in each slot of `values_`.
  const float* values_ = nullptr;
  KeyTable table_{};
  bool in_groups_ = false;              // Whether some rows meet only some packs.
  Int first_row_ = 0, first_pack_ = 0;  // Where the table lies.
  Int evaluations_ = 0;
};

}  // namespace qikpp::detail
