// Takes a batch of rows through a graph of centers: to cells first, and then along links.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "qikpp/detail/routing/beams.hpp"
#include "qikpp/detail/routing/center_graph.hpp"

namespace qikpp::detail {

// How far a row searches.
struct Breadth {
  Int count;      // The centers that it is looking for.
  Int width;      // It keeps so many of the best that it meets. At least `count`.
  Int min_cells;  // It meets the centers of so many cells, those with the nearest parents,
  Int max_cells;  // and of up to so many if their parents are within reach.
  Int hops;       // So often it then meets the links of its best centers.
};

struct NearCell {
  Label number;
  float distance;  // Of its parent: squared, in the frame.
};

// One thread's scratch space. Rows that are to meet the same list of centers meet it together, so
// that the list is packed once, and is read from the cache. That changes no row's result.
class Router {
 public:
  explicit Router(const CenterGraph& graph)
      : graph_(graph),
        packs_(graph.centers()),
        kernels_(kernels<float>().packs),
        batch_(packs_.frame()),
        last_visits_(packs_.slots(), kNoVisit),
        keys_(allocate<Key>(kBlockRows * (kKeyStride + kSpanPacks))) {
    std::iota(std::begin(block_places_), std::end(block_places_), 0);
  }

  // Starts on a new batch of dense rows. A row's place is its place in `numbers`.
  void load(const Rows& rows, const Int* numbers, Int n) {
    size_ = n;
    if (packs_.arithmetic() == Arithmetic::bytes) {
      batch_.load_bytes(rows, numbers, n, graph_.exact().options().copy,
                        likely_bound_share(rows.cols()));
    } else {
      batch_.load_floats(rows, numbers, n);
    }
  }

  // Writes the `count` cells with the nearest parents for each row, nearest first.
  void find_cells(Int count, NearCell* cells) {
    beams_.reset(size_, count);
    places_.resize(size_);
    std::iota(places_.begin(), places_.end(), 0);
    meet(graph_.parents());
    for (Int row = 0; row < size_; ++row) {
      for (Int i = 0; i < count; ++i) *cells++ = {beams_.center(row, i), beams_.distance(row, i)};
    }
  }

  // `cells` are as find_cells(breadth.max_cells) gives them.
  void search(const NearCell* cells, const Breadth& breadth) {
    beams_.reset(size_, breadth.width);
    // A cell or a center is within reach if it is not much farther than what the row has found. So
    // a row that lies near a center stops soon, and one that lies far from all searches on.
    const auto reach = [&](int row) { return kReach * beams_.distance(row, breadth.count - 1); };
    const auto visit_cells = [&](Int first, Int last) {
      for (int row = 0; row < size_; ++row) {
        const NearCell* near = cells + row * breadth.max_cells;
        for (Int i = first; i < last && (i < breadth.min_cells || near[i].distance <= reach(row));
             ++i)
          plan_visit(row, near[i].number);
      }
      make_visits([&](Label number) { return graph_.cell(number); });
    };
    // The nearest cell comes first, since few centers of the others then enter the beam.
    visit_cells(0, 1);
    visit_cells(1, breadth.min_cells);
    visit_cells(breadth.min_cells, breadth.max_cells);
    for (Int hop = 0; hop < breadth.hops; ++hop) {
      for (int row = 0; row < size_; ++row) {
        for (Int i = 0; i < breadth.width && beams_.distance(row, i) <= reach(row); ++i) {
          if (beams_.expand(row, i)) plan_visit(row, beams_.center(row, i));
        }
      }
      make_visits([&](Label center) { return pack_links(center); });
    }
  }

  const Beams& beams() const { return beams_; }

  // A distance that the center at this place of a row's beam is not likely to be below, in the
  // frame. It is zero for a row that is too far out to be screened.
  float low_end(Int row, Int place) const {
    const bool by_differences = packs_.arithmetic() == Arithmetic::differences;
    return batch_.error(by_differences).around(beams_.distance(row, place), batch_.norm(row)).low;
  }

  Int take_evaluations() { return std::exchange(evaluations_, 0); }

 private:
  // A ratio of squared distances. On text embeddings and images, less loses more than one nearest
  // center in a hundred, and more takes longer for little gain.
  static constexpr float kReach = 1.35f;
  static constexpr int kNoVisit = -1;
  static constexpr Int kSpanPacks = 64;
  // An odd number of packs, so that the rows of the table use different sets of the cache.
  static constexpr Int kKeyStride = (kSpanPacks + 1) * kPack;

  // The visits to one list form a chain, from the last that was planned to the first.
  struct Visit {
    int row, previous;
  };

  void plan_visit(int row, Label list) {
    if (last_visits_[list] == kNoVisit) lists_.push_back(list);
    visits_.push_back({row, std::exchange(last_visits_[list], static_cast<int>(visits_.size()))});
  }

  template <class ListOf>
  void make_visits(ListOf&& list_of) {
    for (Label list : lists_) {
      places_.clear();
      for (int at = std::exchange(last_visits_[list], kNoVisit); at != kNoVisit;
           at = visits_[at].previous)
        places_.push_back(visits_[at].row);
      meet(list_of(list));
    }
    lists_.clear();
    visits_.clear();
  }

  PackedList pack_links(Label center) {
    const Int size = graph_.links().size(center);
    make_room(link_packs_, link_room_, ceil_div(size, kPack) * packs_.pack_size());
    packs_.gather(graph_.links().of(center), size, link_packs_.get());
    return {graph_.links().of(center), size, link_packs_.get(), true};
  }

  // Lets the rows at `places_` meet a list.
  void meet(const PackedList& list) {
    const auto count = static_cast<Int>(places_.size());
    const Int packs = ceil_div(list.size, kPack);
    const PackKernels::Measure measure = kernel_for(packs_.arithmetic());
    for (Int first_pack = 0; first_pack < packs; first_pack += kSpanPacks) {
      const Int span = std::min(kSpanPacks, packs - first_pack);
      const KeyTable table{keys_.get(), keys_.get() + kBlockRows * kKeyStride, span,
                           (span | 1) * kPack, ceil_div(span, kPack) * kPack};
      for (Int first = 0; first < count; first += kBlockRows) {
        const Int n = std::min(kBlockRows, count - first);
        std::fill_n(table.least, n * table.least_stride, kNoKey);
        measure(block_of(&places_[first], n), block_places_, n,
                list.packs + first_pack * packs_.pack_size(), 0, span, table);
        keep_best(table, &places_[first], n, list.centers + first_pack * kPack, list.may_repeat);
      }
    }
    evaluations_ += count * list.size;
  }

  // Some rows of the batch as a batch of their own, so that their keys lie together.
  BatchView block_of(const int* places, Int n) {
    BatchView block = batch_.view();
    for (Int i = 0; i < n; ++i) block_norms_[i] = block.norms[places[i]];
    block.norms = block_norms_;
    if (block.lines) {
      for (Int i = 0; i < n; ++i) block_lines_[i] = block.lines[places[i]];
      block.lines = block_lines_;
    } else {
      make_room(block_values_, block_room_, kBlockRows * block.stride);
      for (Int i = 0; i < n; ++i)
        std::copy_n(block.values + places[i] * block.stride, block.cols,
                    block_values_.get() + i * block.stride);
      block.values = block_values_.get();
    }
    return block;
  }

  void keep_best(const KeyTable& table, const int* places, Int n, const Label* centers,
                 bool may_repeat) {
    Found found[kBlockRows];
    kernels_.next_least(table, 0, n, nullptr, found);
    // Each row takes one center in a round. No branch then depends on a single row, so the
    // processor works on several at once.
    int active[kBlockRows];
    std::copy_n(block_places_, n, active);
    for (Int count = n; count > 0;) {
      Int left = 0;
      for (Int a = 0; a < count; ++a) {
        const int i = active[left] = active[a];
        left += found[i].key <= beams_.cutoff(places[i]);
      }
      count = left;
      for (Int a = 0; a < count; ++a) {
        const int i = active[a];
        const Label center = centers[found[i].slot];
        if (!may_repeat || !beams_.lists(places[i], center))
          beams_.offer(places[i], found[i].key, center);
      }
      kernels_.next_least_of(table, active, count, found);
    }
  }

  const CenterGraph& graph_;
  const Packs& packs_;
  const PackKernels& kernels_;
  Batch batch_;
  Int size_ = 0, evaluations_ = 0;
  Beams beams_;

  // The visits that are planned.
  std::vector<Label> lists_;      // Cells, or centers that stand for their links.
  std::vector<int> last_visits_;  // For each list.
  std::vector<Visit> visits_;

  // The present list and its visitors.
  std::vector<int> places_;
  Buffer<float> link_packs_, block_values_;
  Int link_room_ = 0, block_room_ = 0;
  Buffer<Key> keys_;
  int block_places_[kBlockRows];  // 0, 1, 2, ...
  float block_norms_[kBlockRows];
  const float* block_lines_[kBlockRows];
};

// Calls take(router, numbers, n, cells, thread) on batches that together hold each row once, when
// the router has searched for them from these cells. Returns the number of distances evaluated.
//
// Rows that start in the same cell go on to meet much the same lists. So a first pass finds each
// row's cells, and the batches of the second are made of such rows.
template <class Take>
Int route(const CenterGraph& graph, const Rows& rows, const Breadth& breadth,
          const Control& control, Take&& take) {
  constexpr Int kRowsAtOnce = Int{1} << 20;  // This bounds the memory for their cells.
  constexpr Int kFirstPassRows = 4 * kBlockRows;
  // In a larger batch more rows share each list, but the batch no longer fits in the last cache.
  constexpr Int kBatchBytes = 4 << 20;
  constexpr Int kBeamEntries = 50'000;  // Of a batch. Wider beams take longer, and Ctrl-C waits.
  const PreparedSearch& exact = graph.exact();
  const bool in_bytes = exact.arithmetic() == Arithmetic::bytes;
  const Int line_bytes = 4 * (in_bytes ? byte_words(rows.cols()) : rows.cols());
  const Int longest =
      std::max(kFirstPassRows, std::min(kBatchBytes / line_bytes, kBeamEntries / breadth.width));
  const double parents_ns = exact.row_ns(rows, graph.cell_count());
  PerThread<Router> routers(control);
  std::atomic<Int> evaluations{0};
  for (Int first = 0; first < rows.size(); first += kRowsAtOnce) {
    const Int count = std::min(kRowsAtOnce, rows.size() - first);
    std::vector<NearCell> cells(count * breadth.max_cells);
    parallel_for(count, kFirstPassRows, parents_ns, control, [&](Int begin, Int end, int thread) {
      Router& router = routers.get(thread, graph);
      router.load(rows, consecutive(first + begin, end - begin).data(), end - begin);
      router.find_cells(breadth.max_cells, &cells[begin * breadth.max_cells]);
      evaluations += router.take_evaluations();
    });

    std::vector<Int> starts(graph.cell_count() + 1), order(count);
    for (Int i = 0; i < count; ++i) ++starts[cells[i * breadth.max_cells].number + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (Int i = 0; i < count; ++i)
      order[starts[cells[i * breadth.max_cells].number]++] = first + i;

    constexpr Int kBatches = 8;  // At least, so that there are some for several threads.
    const Int batch = std::clamp(ceil_div(count, kBatches), kFirstPassRows, longest);
    parallel_for(count, batch, 4 * parents_ns, control, [&](Int begin, Int end, int thread) {
      std::vector<NearCell> own_cells;
      for (Int i = begin; i < end; ++i) {
        const NearCell* of_row = &cells[(order[i] - first) * breadth.max_cells];
        own_cells.insert(own_cells.end(), of_row, of_row + breadth.max_cells);
      }
      Router& router = routers.get(thread, graph);
      router.load(rows, &order[begin], end - begin);
      router.search(own_cells.data(), breadth);
      take(router, &order[begin], end - begin, own_cells.data(), thread);
      evaluations += router.take_evaluations();
    });
  }
  return evaluations;
}

}  // namespace qikpp::detail
