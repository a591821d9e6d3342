// Weighted points that a stream owns: copies of rows, or means that stand for many.
#pragma once

#include <algorithm>
#include <vector>

#include "qikpp/detail/rows/row_values.hpp"

namespace qikpp::detail {

// How points are stored. Float holds every type of entry but double exactly.
struct Layout {
  Int cols = 0;
  bool sparse = false, in_double = false;

  static Layout of(const MatrixView& matrix) {
    return {matrix.cols, matrix.sparse(), matrix.element == Element::float64};
  }
  // One that holds the points of both. Dense copies of sparse rows might not fit in memory.
  Layout widened(const Layout& other) const {
    return {other.cols, sparse || other.sparse, in_double || other.in_double};
  }
  bool operator==(const Layout& other) const {
    return cols == other.cols && sparse == other.sparse && in_double == other.in_double;
  }
};

class Summary {
 public:
  explicit Summary(Layout layout) : layout_(layout) {}

  const Layout& layout() const { return layout_; }
  Int size() const { return static_cast<Int>(weights_.size()); }
  Int entries() const { return static_cast<Int>(floats_.size() + doubles_.size()); }
  const std::vector<double>& weights() const { return weights_; }
  // How many of the stream's rows each point stands for.
  const std::vector<Int>& counts() const { return counts_; }

  // These two read the summary in place, until it changes.
  MatrixView matrix() const {
    MatrixView view = layout_.in_double ? MatrixView::dense(doubles_.data(), size(), layout_.cols)
                                        : MatrixView::dense(floats_.data(), size(), layout_.cols);
    if (layout_.sparse) view.pattern = {offsets_.data(), columns_.data(), true, entries()};
    return view;
  }
  Rows rows(Metric metric = Metric::euclidean) const {
    const bool ones = std::all_of(weights_.begin(), weights_.end(), [](auto w) { return w == 1; });
    return {matrix(), ones ? nullptr : weights_.data(), metric};
  }

  // Makes room for so many entries in all.
  void reserve(Int entries) {
    layout_.in_double ? doubles_.reserve(entries) : floats_.reserve(entries);
    if (layout_.sparse) columns_.reserve(entries);
  }

  // Adds a point of a dense summary,
  template <class T>
  void add(const T* point, double weight, Int count) {
    add_entries(point, layout_.cols, weight, count);
  }
  // or of a sparse one.
  void add(const SparseRow& point, double weight, Int count) {
    add_entries(point.values.data(), point.size(), weight, count);
    columns_.insert(columns_.end(), point.columns.begin(), point.columns.end());
    offsets_.push_back(entries());
  }

  // Adds rows [begin, end) as their metric sees them. The layout must hold them. `counts` has an
  // entry for each of `rows`; null stands for ones.
  void add_rows(const Rows& rows, Int begin, Int end, const Int* counts = nullptr,
                const Control& control = {}) {
    const auto count_of = [counts](Int row) { return counts ? counts[row] : 1; };
    if (!layout_.sparse) {
      return rows.element() == Element::float64
                 ? add_dense<double>(rows, begin, end, count_of, control)
                 : add_dense<float>(rows, begin, end, count_of, control);
    }
    SparseRow point;
    for (Int row = begin; row < end; ++row) {
      if (rows.sparse()) {
        point.load(rows, row);
      } else if (rows.element() == Element::float64 && rows.metric() == Metric::euclidean) {
        point = SparseRow::of(static_cast<const double*>(rows.dense_row(row)), rows.cols());
      } else {
        point = SparseRow::of(row_values(rows, row).data(), rows.cols());
      }
      add(point, rows.weight(row), count_of(row));
      poll_if_due(control);
    }
  }

 private:
  template <class T>
  void add_entries(const T* values, Int n, double weight, Int count) {
    if (layout_.in_double) {
      doubles_.insert(doubles_.end(), values, values + n);
    } else {
      floats_.insert(floats_.end(), values, values + n);
    }
    // Any few points may come to form a data set, whose total weight must not be too small.
    weights_.push_back(weight < kSmallestTotal ? 0 : weight);
    counts_.push_back(count);
  }

  template <class T, class CountOf>
  void add_dense(const Rows& rows, Int begin, Int end, CountOf&& count_of, const Control& control) {
    RowTile<T> tile(rows);
    for (Int first = begin; first < end; first += tile.capacity()) {
      const Int n = std::min(tile.capacity(), end - first);
      tile.load_run(first, n);
      for (Int i = 0; i < n; ++i) add(tile[i], rows.weight(first + i), count_of(first + i));
      poll_if_due(control);
    }
  }

  Layout layout_;
  std::vector<float> floats_;  // The entries are in one of these two.
  std::vector<double> doubles_;
  std::vector<Int> columns_, offsets_{0};
  std::vector<double> weights_;
  std::vector<Int> counts_;
};

// A copy of the points of all the parts, in order, as the metric sees them.
inline Summary joined(const std::vector<const Summary*>& parts, Metric metric,
                      const Control& control) {
  Layout layout;
  Int entries = 0;
  for (const Summary* part : parts) {
    layout = layout.widened(part->layout());
    entries += part->entries();
  }
  Summary all(layout);
  all.reserve(entries);
  for (const Summary* part : parts)
    all.add_rows(part->rows(metric), 0, part->size(), part->counts().data(), control);
  return all;
}

}  // namespace qikpp::detail
