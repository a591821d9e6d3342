// Centers that are prepared once, to find the nearest of them for any number of rows.
#pragma once

#include "qikpp/detail/base/system/hide_macros.hpp"

#include <memory>

#include "qikpp/control.hpp"
#include "qikpp/detail/labelling/entry_points.hpp"
#include "qikpp/detail/rows/gather.hpp"
#include "qikpp/detail/rows/row_tile.hpp"
#include "qikpp/matrix_view.hpp"

namespace qikpp {

struct NearestOptions {
  Metric metric = Metric::euclidean;  // Applies to rows and centers alike.
  // One finite number for each center, or null. Centers are then ranked by squared distance plus
  // offset. The distances that are written leave the offsets out.
  const double* offsets = nullptr;
};

// It copies the centers and the offsets. Centers and rows may be of any type, dense or sparse. What
// a kind of rows needs is built by the first call that has such rows.
//
// Exact results are those of brute force in double; of equally near centers, the first comes first.
// With `approximate`, a row meets only a small share of many centers and may miss a near one. The
// distances are true either way. Where the exact search is about as quick, it is used instead.
//
// Bad input throws std::invalid_argument. A copy is cheap. All calls are safe from several threads.
class NearestCenters {
 public:
  explicit NearestCenters(const MatrixView& centers, const NearestOptions& options = {})
      : size_(centers.rows),
        cols_(centers.cols),
        metric_(options.metric),
        prepared_(detail::prepare_centers(copy_of(centers), metric_, options.offsets)) {}
  // There is no move, which would leave an object without centers.
  NearestCenters(const NearestCenters&) = default;
  NearestCenters& operator=(const NearestCenters&) = default;

  Int size() const { return size_; }
  Int cols() const { return cols_; }

  // Writes each row's nearest center to labels[row].
  void assign(const MatrixView& matrix, Int* labels, bool approximate = false,
              const Control& control = {}) const {
    const detail::Rows rows(matrix, nullptr, metric_);
    detail::check_array(labels, matrix.rows, "labels");
    if (labels) detail::label_prepared(*prepared_, rows, labels, approximate, control);
  }

  // Writes each row's m nearest centers from labels[row * m] on, nearest first, and their squared
  // distances likewise. m is between 1 and size().
  void query(const MatrixView& matrix, Int m, double* distances, Int* labels,
             bool approximate = false, const Control& control = {}) const {
    const detail::Rows rows(matrix, nullptr, metric_);
    detail::check_array(distances, matrix.rows, "distances");
    detail::check_array(labels, matrix.rows, "labels");
    detail::list_prepared(*prepared_, rows, m, distances, labels, approximate, control);
  }

 private:
  static MatrixView copy_of(const MatrixView& centers) {
    const detail::Rows given(centers, nullptr, Metric::euclidean);
    return detail::gather_rows(given, detail::consecutive(0, given.size()), nullptr).base();
  }

  Int size_, cols_;
  Metric metric_;
  std::shared_ptr<const detail::PreparedCenters> prepared_;
};

}  // namespace qikpp

#include "qikpp/detail/base/system/restore_macros.hpp"
