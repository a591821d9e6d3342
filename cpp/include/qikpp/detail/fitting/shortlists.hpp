// For each row, the few centers that it might move to.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "qikpp/detail/centers/cores.hpp"
#include "qikpp/detail/fitting/compact_order.hpp"
#include "qikpp/detail/fitting/partition.hpp"

namespace qikpp::detail {

// A row's own center comes first, and also fills the places for which there is no other.
class Shortlists {
 public:
  Shortlists(Int rows, Int clusters)
      : length_(std::min(clusters, kLength)), entries_(rows * length_, Partition::kNone) {}

  Int length() const { return length_; }
  // False before the first survey.
  bool filled() const { return entries_[0] != Partition::kNone; }
  Label* of(Int row) { return &entries_[row * length_]; }
  const Label* of(Int row) const { return &entries_[row * length_]; }

  // Makes `center` the first of a row's list. If it is new there, the last entry gives way.
  void put_first(Int row, Label center) {
    Label* list = of(row);
    Label* place = std::find(list, list + length_ - 1, center);
    std::copy_backward(list, place, place + 1);
    list[0] = center;
  }

 private:
  static constexpr Int kLength = 6;
  static_assert(kLength <= MovableCenters::kMostEach);

  Int length_;
  std::vector<Label> entries_;
};

// One pass that labels each row and lists its nearest centers.
//
// With many centers it works in two levels: a row meets the mean of each pack, and then only the
// packs with the nearest means, and those of the centers it had listed. A trial on a sample sets
// how many. That is approximate, but a row that has a label never moves to a farther center.
//
// A row in the core of its center keeps its label and its list.
class Survey {
 public:
  // Only the `chosen` centers are listed. `loss` is the share of the cost that two levels may add.
  Survey(Partition& partition, Shortlists& lists, std::vector<Label> chosen, double loss)
      : partition_(partition),
        rows_(partition.rows()),
        lists_(lists),
        packed_(partition.frame(), partition.centers(),
                may_skip(chosen, loss) ? CompactOrder::of(partition.frame(), partition.centers(),
                                                          chosen, 1, partition.control())
                                       : chosen,
                partition.control()),
        cores_(packed_, lists.filled() ? partition.labels().data() : nullptr, partition.control()) {
    if (!may_skip(chosen, loss)) return;
    average_packs();
    choose_probes(loss);
  }

  // Whether every row meets every center.
  bool exact() const { return probes_ == 0; }

  // Returns the number of distances evaluated.
  Int run() {
    const Int piece = rows_in_a_piece(rows_.size(), packed_.row_ns());
    PerThread<Worker> workers(partition_.control());
    std::atomic<Int> evaluations{cores_.evaluations()};
    parallel_for(rows_.size(), piece, packed_.row_ns(), partition_.control(),
                 [&](Int begin, Int end, int thread) {
                   evaluations += workers.get(thread, *this, piece).run(begin, end);
                 });
    return evaluations;
  }

 private:
  static constexpr Int kTrialRows = 192;

  bool may_skip(const std::vector<Label>& chosen, double loss) const {
    return loss > 0 && static_cast<Int>(chosen.size()) > 8 * kPack &&
           rows_.size() > 20 * kTrialRows;
  }

  void average_packs() {
    const Int d = rows_.cols();
    means_ = movable_centers(partition_.frame(), packed_.packs(), false);
    std::vector<double> center(d), mean(d);
    for (Int pack = 0; pack < packed_.packs(); ++pack) {
      const Int count = std::min(kPack, packed_.size() - pack * kPack);
      std::fill(mean.begin(), mean.end(), 0.0);
      for (Int lane = 0; lane < count; ++lane) {
        partition_.centers().get(packed_.center_at(pack * kPack + lane), center.data());
        for (Int j = 0; j < d; ++j) mean[j] += center[j] / count;
      }
      means_->set(pack, mean.data());
    }
    packed_means_.emplace(partition_.frame(), *means_, first_labels(packed_.packs()),
                          partition_.control());
  }

  // Finds the fewest packs a row that keep a sample's cost within `loss` of its true cost. Beyond
  // half of them, it is quicker to meet them all.
  void choose_probes(double loss) {
    const Int most = packed_.packs() / 2 - 1;
    Random random(packed_.size());
    std::vector<double> costs(most + 1);  // With 1, 2, ... probes, and last with all packs.
    FramedRows batch(partition_.frame(), kTrialRows / 4);
    Screen router(batch, *packed_means_), screen(batch, packed_);
    for (int part = 0; part < 4; ++part) {
      batch.clear();
      for (Int i = 0; i < batch.capacity(); ++i) {
        const Int row = rows_.sample(random);
        batch.add(&row, 1);
      }
      for (Screen* level : {&router, &screen}) {
        level->begin();
        level->measure_all();
      }
      router.take(most);
      for (Int i = 0; i < batch.size(); ++i) {
        float nearest = kFloatInfinity;
        for (Int r = 0; r < most; ++r) {
          const Int pack = router.taken(i, r).slot;
          costs[r] += nearest = std::min(nearest, screen.ceiling(i, pack, pack + 1));
        }
        nearest = screen.ceiling(i, 0, packed_.packs());
        costs[most] += nearest;
        if (nearest < kFloatInfinity) unusual_ = std::max(unusual_, nearest);
      }
    }
    const auto enough = [&](double cost) { return cost <= (1 + loss) * costs[most]; };
    probes_ = std::find_if(costs.begin(), costs.end(), enough) - costs.begin() + 1;
    if (probes_ > most || !std::isfinite(costs[most])) probes_ = 0;
  }

  // One thread's way through a piece.
  class Worker {
   public:
    Worker(Survey& survey, Int most_rows)
        : s_(survey),
          batch_(survey.partition_.frame(), batch_capacity(survey.packed_, most_rows)),
          screen_(batch_, survey.packed_),
          numbers_(batch_.capacity()),
          places_(survey.packed_.packs()) {
      if (!survey.exact()) router_.emplace(batch_, *survey.packed_means_);
    }

    Int run(Int begin, Int end) {
      for (Int first = begin; first < end; first += batch_.capacity()) {
        const Int n = std::min(batch_.capacity(), end - first);
        batch_.clear();
        batch_.add(numbers_.data(), s_.cores_.open_rows(first, n, numbers_.data()));
        screen_.begin();
        if (router_) {
          measure_likely();
        } else {
          screen_.measure_all();
        }
        screen_.take(s_.lists_.length());
        for (Int place = 0; place < batch_.size(); ++place) finish(place);
      }
      return screen_.restart() + (router_ ? router_->restart() : 0);
    }

   private:
    void measure_likely() {
      const Int packs = s_.packed_.packs();
      router_->begin();
      router_->measure_all();
      router_->take(s_.probes_);
      for (int place = 0; place < batch_.size(); ++place) {
        const auto visit = [&](Int pack) {
          if (places_[pack].empty() || places_[pack].back() != place)
            places_[pack].push_back(place);
        };
        for (Int r = 0; r < s_.probes_; ++r) visit(router_->taken(place, r).slot);
        const Label* listed = s_.lists_.of(batch_.row(place));
        for (Int r = 0; r < 2 && listed[0] != Partition::kNone; ++r) {
          if (const Int slot = s_.packed_.slot_of(listed[r]); slot >= 0) visit(slot / kPack);
        }
      }
      for (Int pack = 0; pack < packs; ++pack) {
        screen_.measure(places_[pack], pack, pack + 1);
        places_[pack].clear();
      }
      // The sample cannot speak for a row that is farther from its center than any of its own.
      std::vector<int> unusual;
      for (int place = 0; place < batch_.size(); ++place) {
        if (screen_.ceiling(place, 0, packs) > s_.unusual_) unusual.push_back(place);
      }
      screen_.measure(unusual, 0, packs);
    }

    void finish(Int place) {
      ranked_.clear();
      screen_.rank(place, ranked_);
      Label* list = s_.lists_.of(batch_.row(place));
      for (Int r = 0; r < s_.lists_.length(); ++r)
        list[r] = ranked_[r < static_cast<Int>(ranked_.size()) ? r : 0].center;
      s_.partition_.labels()[batch_.row(place)] = list[0];
    }

    Survey& s_;
    FramedRows batch_;
    Screen screen_;
    std::optional<Screen> router_;  // The first level.
    std::vector<Int> numbers_;
    std::vector<std::vector<int>> places_;  // For each pack, the rows of the batch that meet it.
    std::vector<Candidate> ranked_;
  };

  Partition& partition_;
  const Rows& rows_;
  Shortlists& lists_;
  PackedCenters packed_;
  const Cores cores_;
  std::unique_ptr<MovableCenters> means_;
  std::optional<PackedCenters> packed_means_;
  Int probes_ = 0;     // Packs that a row meets in the second level. 0 stands for all.
  float unusual_ = 0;  // The largest distance in the sample.
};

}  // namespace qikpp::detail
