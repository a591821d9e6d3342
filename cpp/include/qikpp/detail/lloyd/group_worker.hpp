// One thread's way through a piece of the rows, under the bounds of group_bounds.hpp.
#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "qikpp/detail/lloyd/bound_table.hpp"
#include "qikpp/detail/lloyd/drift_history.hpp"

namespace qikpp::detail {

// A group is a run of packs.
struct Groups {
  Groups(Int centers, Int most)
      : packs_each(ceil_div(ceil_div(centers, kPack), most)),
        count(ceil_div(centers, packs_each * kPack)),
        of_center(centers),
        falls(count * kStamps),
        foreseen(count * kStamps) {}

  Int packs_each, count;
  std::vector<Label> of_center;
  // For each group and stamp: how far a bound has fallen, and how far it may be taken to have
  // fallen when a row's groups are picked.
  std::vector<float> falls, foreseen;
};

// A row whose bounds overlap is measured against its own center and the runner-up. If that does not
// settle it, it joins a batch, which meets the groups whose bounds have failed.
class GroupWorker {
 public:
  GroupWorker(Search& search, int thread, Partition& partition, const Groups& groups,
              const DriftHistory& history, const BoundTable& table)
      : search_(search),
        thread_(thread),
        rows_(partition.rows()),
        groups_(groups),
        history_(history),
        table_(table),
        labels_(partition.labels()),
        kernels_(kernels<float>().packs),
        visits_{groups.packs_each, std::vector<std::vector<int>>(groups.count + 1), {}},
        failing_(ceil_div(groups.count, 32) * kRun) {}

  // The first pass over the rows [begin, end), and any later one. Both return the number of
  // distances evaluated outside the search.
  Int start(Int begin, Int end) {
    for (Int row = begin; row < end; ++row) {
      visits_.places.back().push_back(next_place());
      enlist(row);
    }
    search();
    return 0;
  }
  Int advance(Int begin, Int end) {
    clear_lead_ = search_.arithmetic() == Arithmetic::bytes ? kClearLead : kFloatInfinity;
    for (Int first = begin; first < end; first += kRun) {
      loosen(first, std::min(kRun, end - first));
      if (n_open_ + kRun > kTile) measure_open();
    }
    measure_open();
    search();
    return std::exchange(pairs_, 0);
  }

 private:
  using State = BoundTable::State;
  static constexpr Int kRun = BoundTable::kRun;

  // A row, and what is known of its two nearest centers so far.
  struct Known {
    Int row;
    Candidate own, runner;
  };

  Stamped renewed(float squared) const { return stamped(lower_root(squared), history_.now()); }

  void store(const Known& known) {
    State& state = table_.state(known.row);
    state = {upper_root(known.own.distance.high), renewed(known.runner.distance.low),
             known.runner.center};
    labels_[known.row] = known.own.center;
  }

  // Lets the bounds of a run fall by the drifts, and lists the rows where they now overlap.
  void loosen(Int first, Int n) {
    float floors[kRun];
    const int now = history_.now();
    kernels_.lower_bounds(table_.lower(first), groups_.falls.data(), groups_.count, now, floors);
    const float* since = history_.since(0);
    State* states = &table_.state(first);
    const Label* labels = &labels_[first];
    Known unread[kRun];
    Int n_open = n_open_, n_unread = 0;
    for (Int i = 0; i < n; ++i) {
      const State state = states[i];
      const int stamp = stamp_of(state.runner_lower);
      const float upper = (state.upper + since[labels[i] * Int{kStamps} + stamp]) * kRoundUp;
      const float fall = since[state.runner * Int{kStamps} + stamp];
      const float runner_lower = (bound_of(state.runner_lower) - fall) * kRoundDown;
      // Bounds whose stamp is being reused take in their drifts. A branch here would be random.
      State* target = stamp == now ? &states[i] : &discarded_;
      target->upper = upper;
      target->runner_lower = stamped(runner_lower, now);
      const bool open = !(upper < std::min(floors[i], runner_lower)),
                 clear = upper * clear_lead_ < runner_lower;
      open_[n_open] = first + i;
      floors_[n_open] = floors[i];
      n_open += open & !clear;
      unread[n_unread] = {
          first + i, {labels[i], {0, upper}}, {state.runner, {runner_lower, kFloatInfinity}}};
      n_unread += open & clear;
    }
    n_open_ = n_open;
    for (Int i = 0; i < n_unread; ++i) {
      float &high = unread[i].own.distance.high, &low = unread[i].runner.distance.low;
      high *= high * kRoundUp;
      low = std::min(low * low * kRoundDown, Frame::kVacant);
      store(unread[i]);
    }
    if (n_unread > 0) enlist_run(unread, n_unread);
  }

  void measure_open() {
    const Int n = std::exchange(n_open_, 0);
    if (n == 0) return;
    Known unsettled[kTile];
    Int n_unsettled = 0;
    Label two[2 * kTile] = {};
    double distances[2 * kTile];
    for (Int i = 0; i < n; ++i) {
      two[2 * i] = labels_[open_[i]];
      two[2 * i + 1] = table_.state(open_[i]).runner;
    }
    const CenterTable& centers = search_.centers();
    const double rounding = centers.rounding();
    centers.pairs(rows_, open_, two, n, 2, distances);
    pairs_ += 2 * n;

    for (Int i = 0; i < n; ++i) {
      const auto candidate = [&](Int pair) -> Candidate {
        return {two[pair], search_.frame().interval(distances[pair], rounding)};
      };
      const Int nearer = distances[2 * i + 1] < distances[2 * i];
      Known& known = unsettled[n_unsettled] = {open_[i], candidate(2 * i + nearer),
                                               candidate(2 * i + 1 - nearer)};
      if (known.runner.center == known.own.center) known.runner.distance = kNoRunner;
      store(known);
      const State& state = table_.state(known.row);
      n_unsettled += !(state.upper < std::min(floors_[i], bound_of(state.runner_lower)));
    }
    for (Int i = 0; i < n_unsettled;) i += enlist_run(unsettled + i, n_unsettled - i);
  }

  // Enlists the first of these rows, and those after it in the same run, each for the groups whose
  // bounds are not above its upper one. Returns their number.
  Int enlist_run(const Known* rows, Int most) {
    const Int first = rows[0].row / kRun * kRun;
    float uppers[kRun] = {};
    Int n = 0;
    for (; n < most && rows[n].row < first + kRun; ++n)
      uppers[rows[n].row - first] = table_.state(rows[n].row).upper;
    kernels_.failing_bounds(table_.lower(first), groups_.foreseen.data(), groups_.count, uppers,
                            failing_.data());
    for (Int i = 0; i < n; ++i) {
      int failed[kMostListed];
      Int count = 0;
      // A row that would meet most groups meets all, which the kernel does faster.
      const Int most_listed = std::min<Int>(kMostListed, 0.7 * groups_.count + 1);
      for (Int word = 0; word * 32 < groups_.count; ++word) {
        std::uint32_t bits = failing_[word * kRun + rows[i].row - first];
        for (; bits != 0 && count < most_listed; bits &= bits - 1)
          failed[count++] = static_cast<int>(word * 32 + __builtin_ctz(bits));
      }
      const int place = next_place();
      if (count == most_listed) {
        visits_.places.back().push_back(place);
      } else {
        for (Int f = 0; f < count; ++f) visits_.places[failed[f]].push_back(place);
      }
      known_.push_back(rows[i].own);
      known_.push_back(rows[i].runner);
      enlist(rows[i].row);
    }
    return n;
  }

  int next_place() const { return static_cast<int>(batch_.size()); }

  void enlist(Int row) {
    search_.expect(row);
    batch_.push_back(row);
    if (next_place() == batch_size_) search();
  }

  void search() {
    if (batch_.empty()) return;
    Question question;
    question.count = 2;
    question.measured = search_.arithmetic() == Arithmetic::bytes && known_.empty() ? 2 : 0;
    question.visits = &visits_;
    question.known = known_.empty() ? nullptr : known_.data();
    const Answer* answers = search_.find(thread_, rows_, batch_.data(), next_place(), question);
    const auto renew = [&](int place, Int g) {
      table_.lower(batch_[place])[g * kRun] = renewed(visits_.floors[place * groups_.count + g]);
    };
    for (int place : visits_.places.back()) {
      for (Int g = 0; g < groups_.count; ++g) renew(place, g);
    }
    for (Int g = 0; g < groups_.count; ++g) {
      for (int place : visits_.places[g]) renew(place, g);
    }
    for (int place = 0; place < next_place(); ++place) finish(place, answers[place].nearest);
    for (std::vector<int>& places : visits_.places) places.clear();
    batch_.clear();
    known_.clear();
  }

  void finish(Int place, const std::vector<Candidate>& nearest) {
    const Known now{batch_[place], nearest[0],
                    nearest.size() > 1 ? nearest[1] : Candidate{nearest[0].center, kNoRunner}};
    store(now);
    // A center that has lost its place goes back under the bound of its group, which must first be
    // brought up to date.
    for (Int i = 2 * place; i < 2 * place + 2 && !known_.empty(); ++i) {
      if (known_[i].center == now.own.center || known_[i].center == now.runner.center) continue;
      const Int g = groups_.of_center[known_[i].center];
      Stamped& lower = table_.lower(now.row)[g * kRun];
      const int stamp = stamp_of(lower);
      const float fall = stamp == history_.now() ? 0 : groups_.falls[g * kStamps + stamp];
      const float bound = (bound_of(lower) - fall) * kRoundDown;
      lower = stamped(std::min(bound, lower_root(known_[i].distance.low)), history_.now());
    }
  }

  static constexpr Interval kNoRunner{Frame::kVacant, kFloatInfinity};
  static constexpr Int kMostListed = 1024;
  // Bytes take a quarter of the time of floats to read. So a row whose runner-up is still this many
  // times as far as its own center goes straight to the search, with the bounds that it has.
  static constexpr float kClearLead = 1.02f;

  Search& search_;
  const int thread_;
  const Rows& rows_;
  const Groups& groups_;
  const DriftHistory& history_;
  const BoundTable& table_;
  std::vector<Label>& labels_;
  const PackKernels& kernels_;
  // Rows whose bounds overlap, and the least group bound of each.
  Int open_[kTile], n_open_ = 0;
  float floors_[kTile];
  // The rows that are to be searched, the two centers that each has met, and its groups.
  const Int batch_size_ = search_.batch_size(rows_);
  std::vector<Int> batch_;
  std::vector<Candidate> known_;
  Visits visits_;
  std::vector<std::uint32_t> failing_;
  float clear_lead_ = kFloatInfinity;
  State discarded_{};
  Int pairs_ = 0;
};

}  // namespace qikpp::detail
