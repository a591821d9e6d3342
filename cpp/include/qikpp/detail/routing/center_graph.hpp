// What the approximate search walks: the centers in cells, and links between near centers.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/search/search.hpp"

namespace qikpp::detail {

// Centers that a row meets together, laid out for the kernels.
struct PackedList {
  const Label* centers;
  Int size;
  const float* packs;
  bool may_repeat = false;  // Whether the row may have met some of them before.
};

// A clustering of the centers. Each cell has a parent, which is the mean of its centers.
struct Cells {
  std::unique_ptr<MovableCenters> parents;
  std::vector<std::vector<Label>> members;  // Of each cell. None is empty.
};

// For each center, the centers that a row near it should meet too.
class LinkTable {
 public:
  LinkTable(Int centers, Int most) : most_(most), links_(centers * most), counts_(centers) {}

  Int size(Label center) const { return counts_[center]; }
  const Label* of(Label center) const { return links_.data() + center * most_; }

  // Does nothing if the link is there already, or if `from` has no room for it.
  void add(Label from, Label to) {
    const Label* end = of(from) + size(from);
    if (size(from) < most_ && std::find(of(from), end, to) == end)
      links_[from * most_ + counts_[from]++] = to;
  }

 private:
  Int most_;
  std::vector<Label> links_;
  std::vector<int> counts_;
};

// It takes the frame, the arithmetic and the prices of an exact search, which must outlive it.
class CenterGraph {
 public:
  // No center has links yet.
  CenterGraph(const PreparedSearch& exact, Cells cells, const Control& control)
      : exact_(exact),
        cells_(std::move(cells)),
        center_options_(options_for_centers()),
        parent_options_(options_for_parents()),
        centers_(exact.frame(), exact.centers(), center_options_, exact.arithmetic(), control),
        parents_(exact.frame(), *cells_.parents, parent_options_, exact.arithmetic(), control),
        links_(exact.centers().size(), 0) {
    first_packs_.push_back(0);
    for (const std::vector<Label>& members : cells_.members)
      first_packs_.push_back(first_packs_.back() + ceil_div(members.size(), kPack));
    cell_packs_ = allocate<float>(first_packs_.back() * centers_.pack_size());
    for (Int c = 0; c < cell_count(); ++c) {
      centers_.gather(cells_.members[c].data(), cells_.members[c].size(),
                      cell_packs_.get() + first_packs_[c] * centers_.pack_size());
    }
  }
  CenterGraph(const CenterGraph&) = delete;  // The packs point into it.

  const PreparedSearch& exact() const { return exact_; }
  // They pack any list of centers on request.
  const Packs& centers() const { return centers_; }
  Int cell_count() const { return cells_.parents->size(); }

  // A parent is numbered as its cell is.
  PackedList parents() const {
    return {parent_options_.order.data(), cell_count(), parents_.values()};
  }
  PackedList cell(Int number) const {
    const std::vector<Label>& members = cells_.members[number];
    return {members.data(), static_cast<Int>(members.size()),
            cell_packs_.get() + first_packs_[number] * centers_.pack_size()};
  }

  const LinkTable& links() const { return links_; }
  void set_links(LinkTable links) { links_ = std::move(links); }

 private:
  SearchOptions options_for_centers() const {
    SearchOptions options;
    options.order = first_labels(exact_.centers().size());
    options.prices = exact_.options().prices;
    options.lists = true;
    return options;
  }

  // A parent has the mean price of its cell.
  SearchOptions options_for_parents() const {
    SearchOptions options;
    options.order = first_labels(cell_count());
    const std::vector<double>& prices = exact_.options().prices;
    options.prices.resize(prices.empty() ? 0 : cell_count());
    for (std::size_t c = 0; c < options.prices.size(); ++c) {
      for (Label member : cells_.members[c])
        options.prices[c] += prices[member] / static_cast<double>(cells_.members[c].size());
    }
    return options;
  }

  const PreparedSearch& exact_;
  const Cells cells_;
  const SearchOptions center_options_, parent_options_;
  const Packs centers_, parents_;
  std::vector<Int> first_packs_;  // Of each cell, and then the number of all packs.
  Buffer<float> cell_packs_;
  LinkTable links_;
};

}  // namespace qikpp::detail
