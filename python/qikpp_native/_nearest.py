"""Centers that are prepared once, and then label any number of rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import (
    Ids,
    Matrix,
    MatrixLike,
    as_dense,
    as_matrix,
    as_numeric,
    center_dtype,
    is_sparse,
    unframed,
)
from qikpp_native._checks import check_count, check_flag, check_metric, check_threads
from qikpp_native._columns import Names, column_names, in_column_order, read_stream
from qikpp_native._seeding import Metric

_FORMAT_VERSION = 1


class NearestCenters:
    """Find the nearest of a fixed set of centers, for one row or for millions.

    Unlike `qikpp_native.assign`, it prepares the centers only once. Any number of threads may use
    it at the same time. A pickle holds the centers and the options.

    Parameters
    ----------
    centers : array-like or sparse matrix of shape (n_centers, n_features)
        They are copied, so later changes to them have no effect. If they are a frame, the columns
        of a later frame with the same names are matched by name.
    metric : {"euclidean", "cosine"}
        Under "cosine", rows and centers are scaled to unit length, so that a squared distance is
        2 (1 - cos).
    offsets : array-like of shape (n_centers,), optional
        Centers are then ranked by squared distance plus offset. `Clustering.offsets` gives new
        rows the borders of a fit within size limits.
    n_threads : int, optional
        The threads of one call. By default all that are allowed, as by `OMP_NUM_THREADS`.

    Examples
    --------
    >>> nearest = NearestCenters([[0, 0], [10, 0], [0, 3]])
    >>> nearest.assign([[1, 0], [9, 1]]).tolist()
    [0, 1]
    >>> distances, labels = nearest.query([[0, 2]], m=2)
    >>> distances.tolist(), labels.tolist()
    ([[1.0, 4.0]], [[2, 0]])
    """

    def __init__(
        self,
        centers: MatrixLike,
        *,
        metric: Metric = "euclidean",
        offsets: ArrayLike | None = None,
        n_threads: int | None = None,
    ) -> None:
        self._metric, self._threads = check_metric(metric), check_threads(n_threads)
        centers = read_stream(centers)
        self._names: Names = column_names(centers)
        self._centers = _own_copy(centers)
        self._offsets = _as_offsets(offsets, self._centers.shape[0])
        points = as_matrix(self._centers, "centers")
        self._native = _core.PreparedCenters(points, self._metric, self._offsets)

    def assign(self, X: MatrixLike, *, approximate: bool = False) -> Ids:
        """Return each row's nearest center; of equally near ones, the first.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        approximate : bool
            True lets a row meet only a small share of the centers, so that it may miss the nearest.
            The first such call builds a graph of the centers. Where the exact search is about as
            quick, as with a few thousand centers or with sparse rows, the result is exact.

        Returns
        -------
        labels : ndarray of int64, of shape (n_samples,)
        """
        approximate = check_flag(approximate, "approximate")
        return self._native.label(self._matrix(X), None, True, approximate, self._threads)[1]

    def query(
        self, X: MatrixLike, m: int = 1, *, approximate: bool = False
    ) -> tuple[NDArray[np.float64], Ids]:
        """Return each row's `m` nearest centers, nearest first, and their squared distances.

        Parameters
        ----------
        X, approximate
            As for `assign`. An approximate list may lack a near center, but its distances are true.
        m : int
            From 1 to the number of centers.

        Returns
        -------
        distances : ndarray of float64, of shape (n_samples, m)
            Squared. They leave out the offsets, which only decide the order.
        labels : ndarray of int64, of shape (n_samples, m)
            Of equally near centers, the one with the lower number comes first.
        """
        count, approximate = check_count(m, "m"), check_flag(approximate, "approximate")
        if count > self._centers.shape[0]:
            raise ValueError(f"m is {count}, but there are only {self._centers.shape[0]} centers")
        return self._native.query(self._matrix(X), count, approximate, self._threads)

    def _matrix(self, X: MatrixLike) -> Matrix:
        return as_matrix(in_column_order(X, self._names))

    def __repr__(self) -> str:
        count, n_features = self._centers.shape
        offsets = "" if self._offsets is None else ", with offsets"
        return f"<NearestCenters: {count} centers of {n_features} columns, {self._metric}{offsets}>"

    def __getstate__(self) -> dict[str, Any]:
        return {
            "version": _FORMAT_VERSION,
            "centers": self._centers,
            "columns": self._names,
            "metric": self._metric,
            "offsets": self._offsets,
            "n_threads": self._threads or None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("version")) != _FORMAT_VERSION:
            raise ValueError(
                f"the pickled NearestCenters has format version {version!r:.20}, but this qikpp "
                f"reads version {_FORMAT_VERSION}; a newer qikpp may read it"
            )
        try:
            options = {name: state[name] for name in ("metric", "offsets", "n_threads")}
            NearestCenters.__init__(self, state["centers"], **options)
            self._names = None if state["columns"] is None else tuple(map(str, state["columns"]))
        except (LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the pickled NearestCenters is damaged: {error}") from error


def _own_copy(centers: MatrixLike) -> MatrixLike:
    """Return the centers as CSR, or as an array of float32 or float64, in memory of their own."""
    centers = unframed(centers, "centers")
    if is_sparse(centers):
        as_matrix(centers, "centers")  # Checks the indices, which SciPy takes on trust.
        return centers.tocsr(copy=True)
    array = as_dense(centers, "centers")
    return np.array(array, center_dtype(array.dtype), order="C")


def _as_offsets(offsets: ArrayLike | None, count: int) -> NDArray[np.float64] | None:
    """Return a copy in float64. The core checks the values."""
    if offsets is None:
        return None
    values = as_numeric(offsets, "offsets")
    if values.shape != (count,):
        raise ValueError(
            f"offsets must have shape ({count},), one for each center, got {values.shape}"
        )
    return np.array(values, np.float64)
