// The latest rows of a stream, as they came.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "qikpp/detail/streaming/summary.hpp"

namespace qikpp::detail {

// A list of parts that is cheap to copy, since every call on a stream works on a copy. The parts
// are the leaves of a few shared binary trees, one for each bit of their count.
class RowBuffer {
 public:
  using Part = std::shared_ptr<const Summary>;

  Int size() const { return size_; }          // In rows.
  const Part& last() const { return last_; }  // Null while there are no rows.

  void push_back(Part part) {
    if (last_) plant(std::move(last_));
    size_ += part->size();
    last_ = std::move(part);
  }
  void replace_last(Part part) {
    size_ += part->size() - last_->size();
    last_ = std::move(part);
  }

  // From the oldest to the newest.
  std::vector<Part> parts() const {
    std::vector<Part> found;
    for (const auto& tree : trees_) list_leaves(*tree, found);
    if (last_) found.push_back(last_);
    return found;
  }

 private:
  struct Tree {
    Int height;
    Part leaf;  // Only at height 0.
    std::shared_ptr<const Tree> older, newer;
  };

  void plant(Part part) {
    auto tree = std::make_shared<const Tree>(Tree{0, std::move(part), nullptr, nullptr});
    for (; !trees_.empty() && trees_.back()->height == tree->height; trees_.pop_back())
      tree = std::make_shared<const Tree>(Tree{tree->height + 1, nullptr, trees_.back(), tree});
    trees_.push_back(std::move(tree));
  }

  static void list_leaves(const Tree& tree, std::vector<Part>& found) {
    if (tree.height == 0) return found.push_back(tree.leaf);
    list_leaves(*tree.older, found);
    list_leaves(*tree.newer, found);
  }

  std::vector<std::shared_ptr<const Tree>> trees_;  // They hold all parts but the last.
  Part last_;
  Int size_ = 0;
};

}  // namespace qikpp::detail
