// A binary tree over candidate centroids, whose nodes bound every centroid beneath them.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "qikpp/bgjk/table.hpp"

namespace qikpp::bgjk::detail {

using NodeId = std::int32_t;

// Nodes 0 .. leaves - 1 are the candidates. The line of any other node is the entrywise minimum
// of its children's. That holds for any shape of tree, so the shape affects speed only.
class CandidateTree {
 public:
  struct Node {
    NodeId left = -1, right = -1, leaves = 1;
    float width = -1;  // a rough squared diameter; negative for a leaf
  };

  CandidateTree(Int leaves, Int stride)
      : stride_(stride), nodes_(leaves), lines_((2 * leaves - 1) * stride) {}

  // To be filled with one line a leaf before link().
  float* table() { return lines_.data(); }

  // Groups the candidates by their distances to a few of the `rows` rows of the sample.
  void link(Int rows, const Control& control) {
    const Int leaves = nodes_.size();
    marks_ = std::min<Int>(rows, 64);
    places_.resize(leaves * marks_);
    for (Int c = 0; c < leaves; ++c) {
      for (Int m = 0; m < marks_; ++m) {
        places_[c * marks_ + m] = std::sqrt(lines_[c * stride_ + m * rows / marks_]);
      }
    }
    std::vector<Keyed> order(leaves);
    for (Int c = 0; c < leaves; ++c) order[c].second = static_cast<NodeId>(c);
    split(order.data(), order.data() + leaves, control);
  }

  Int stride() const { return stride_; }
  NodeId root() const { return static_cast<NodeId>(nodes_.size() - 1); }
  const Node& operator[](NodeId node) const { return nodes_[node]; }
  const float* line(NodeId node) const { return &lines_[node * stride_]; }

 private:
  using Keyed = std::pair<double, NodeId>;

  double gap(NodeId a, NodeId b) const {
    return squared_gap(&places_[a * marks_], &places_[b * marks_], marks_);
  }

  // Sets each key to the squared gap from `from`, and returns the largest.
  Keyed farthest(Keyed* begin, Keyed* end, NodeId from) const {
    for (Keyed* at = begin; at != end; ++at) at->first = gap(at->second, from);
    return *std::max_element(begin, end);
  }

  // Cuts midway between two far-apart members, but leaves an eighth on either side.
  NodeId split(Keyed* begin, Keyed* end, const Control& control) {
    const Int size = end - begin;
    if (size == 1) return begin->second;
    if (size > 512) control.check();
    const NodeId one = farthest(begin, end, begin->second).second;
    const auto [width, other] = farthest(begin, end, one);
    for (Keyed* at = begin; at != end; ++at) at->first -= gap(at->second, other);
    std::sort(begin, end);
    const Int margin = (size + 7) / 8;
    Keyed* middle = std::lower_bound(begin + margin, end - margin, Keyed{0.0, 0});
    const NodeId left = split(begin, middle, control), right = split(middle, end, control);

    nodes_.push_back({left, right, static_cast<NodeId>(size), static_cast<float>(width)});
    const float *a = line(left), *b = line(right);
    float* out = &lines_[root() * stride_];
    for (Int i = 0; i < stride_; ++i) out[i] = std::min(a[i], b[i]);
    return root();
  }

  Int stride_, marks_ = 0;
  std::vector<Node> nodes_;
  std::vector<float> lines_;
  std::vector<double> places_;  // leaves x marks
};

}  // namespace qikpp::bgjk::detail
