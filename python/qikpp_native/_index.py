"""The index: one read of the data, then any number of seedings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import Ids, Matrix, MatrixLike, as_centers, as_matrix, as_weights
from qikpp_native._changes import as_ids, as_stored_rows
from qikpp_native._checks import (
    check_count,
    check_flag,
    check_fraction,
    check_metric,
    check_threads,
)
from qikpp_native._columns import Names, column_names, in_column_order, read_stream
from qikpp_native._kmeans import (
    Clustering,
    Effort,
    InitLike,
    LabelsWanted,
    SizeLimit,
    fit_options,
    to_clustering,
)
from qikpp_native._limits import as_row_sizes
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, draw_seed
from qikpp_native._seeding import (
    Method,
    Metric,
    Seeding,
    SeedOptions,
    check_method,
    first_centers,
    seed_options,
    warn_of_repeats,
)


class Index:
    """A sum tree over the rows of a data set, built in one read.

    The index keeps `X` alive and reads it in place. Do not write to `X` meanwhile: nothing will
    crash, but the draws may be skewed. Its methods may be called from several threads at once.
    Rows are named by ids: those of `X` are 0 to N - 1, and no id is ever used twice.
    If `X` is a frame, later frames with the same column names are matched to it by name.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        It may have no rows.
    sample_weight : array-like of shape (n_samples,), optional
        Finite and not negative. A row of weight zero is never drawn.
    metric : {"euclidean", "cosine"}
        Under "cosine", rows are scaled to unit length as they are read.
    n_threads : int, optional
        By default all that are allowed at the time of each call. It never changes a result.
    """

    _names: Names = None  # An index from a file or an older pickle has none.

    def __init__(
        self,
        X: MatrixLike,
        *,
        sample_weight: ArrayLike | None = None,
        metric: Metric = "euclidean",
        n_threads: int | None = None,
    ) -> None:
        options = check_metric(metric), check_threads(n_threads)
        X = read_stream(X)
        self._names = column_names(X)
        matrix = as_matrix(X, allow_empty=True)
        self._native = _core.Index(matrix, as_weights(sample_weight, matrix.shape[0]), *options)

    def __len__(self) -> int:
        return self._native.size

    def __repr__(self) -> str:
        native = self._native
        return f"<qikpp Index of {native.size} x {native.cols} {native.dtype}, {native.metric}>"

    @property
    def n_features(self) -> int:
        """The number of columns."""
        return self._native.cols

    @property
    def ids(self) -> Ids:
        """The ids of all rows, ascending."""
        return self._native.ids()

    def seed(
        self,
        n_clusters: int,
        *,
        random_state: RandomStateLike = None,
        n_local_trials: int | None = 1,
        initial_centers: MatrixLike | None = None,
        method: Method = "auto",
        eps: float | None = None,
        progress: ProgressLike = False,
    ) -> Seeding:
        """Draw `n_clusters` centers. The options are those of `kmeans_plusplus`."""
        count = check_count(n_clusters, "n_clusters")
        options = seed_options(random_state, method, eps, n_local_trials)
        return self._result(self._seed(count, options, initial_centers, progress))

    def _seed(
        self,
        count: int,
        options: SeedOptions,
        initial_centers: MatrixLike | None,
        progress: ProgressLike,
    ) -> _core._Seeding:
        if initial_centers is not None:
            initial_centers = self._as_centers(initial_centers, "initial_centers")
        with reporter(progress, "center") as callback:
            return self._native.seed(count, options, initial_centers, callback)

    def _result(self, drawn: _core._Seeding) -> Seeding:
        count = len(drawn["indices"])
        warn_of_repeats(drawn["distinct"], count, stacklevel=3)
        return first_centers(drawn, count, self._native)

    def kmeans(
        self,
        n_clusters: int,
        *,
        effort: Effort = "standard",
        init: InitLike = "k-means++",
        n_init: int = 1,
        max_iter: int | None = None,
        tol: float = 1e-4,
        n_local_trials: int | None = None,
        size_min: SizeLimit = None,
        size_max: SizeLimit = None,
        row_sizes: ArrayLike | None = None,
        fixed_centers: MatrixLike | None = None,
        balanced: bool = False,
        compute_labels: LabelsWanted = True,
        random_state: RandomStateLike = None,
        progress: ProgressLike = False,
    ) -> Clustering:
        """Cluster the rows, with the options of `qikpp_native.kmeans`.

        The labels follow `ids`, and so must `row_sizes`.
        """
        count = check_count(n_clusters, "n_clusters")
        options = fit_options(
            self.n_features,
            count,
            effort=effort,
            init=in_column_order(init, self._names),
            n_init=n_init,
            max_iter=max_iter,
            tol=tol,
            n_local_trials=n_local_trials,
            compute_labels=compute_labels,
            random_state=random_state,
            size_min=size_min,
            size_max=size_max,
            row_sizes=as_row_sizes(row_sizes, len(self)),
            fixed_centers=in_column_order(fixed_centers, self._names),
            balanced=balanced,
        )
        with reporter(progress, "iteration") as callback:
            fields = self._native.kmeans(count, options, callback)
        return to_clustering(fields, options)

    def coreset(
        self, n_clusters: int, size: int, *, random_state: RandomStateLike = None
    ) -> tuple[Ids, NDArray[np.float64]]:
        """Return the ids and weights of at most `size` rows that stand in for all of them.

        Their weighted cost estimates the cost of all rows for any centers, and closely for up to
        `n_clusters` of them. A few hundred rows a center is a good size. The ids are distinct and
        ascending, and the weights include the rows' own.
        """
        counts = check_count(n_clusters, "n_clusters"), check_count(size, "size")
        drawn = self._native.coreset(*counts, draw_seed(random_state))
        return drawn["ids"], drawn["weights"]

    def sample(
        self,
        centers: MatrixLike,
        size: int,
        *,
        random_state: RandomStateLike = None,
        method: Method = "auto",
        eps: float | None = None,
    ) -> Ids:
        """Return `size` independent ids, drawn by weight times squared distance to `centers`.

        With no centers, an array of shape (0, n_features), the draws follow the weights.
        """
        count = check_count(size, "size", minimum=0)
        points = self._as_centers(centers, "centers")
        return self._native.sample(
            points, count, draw_seed(random_state), *check_method(method, eps)
        )

    def sweep(self, ks: Iterable[int], *, random_state: RandomStateLike = None) -> list[Seeding]:
        """Return a `Seeding` with its exact `cost` for each k in `ks`, in that order.

        It seeds once, for the largest k, since a prefix of a seeding is a seeding. The results
        are views of that run, and each reports its work.
        """
        if not isinstance(ks, Iterable):
            raise TypeError(f"ks must be a sequence of integers, got {ks!r}")
        counts = [check_count(k, "each k in ks", maximum=len(self)) for k in ks]
        swept = self._native.sweep(counts, draw_seed(random_state))
        drawn, costs = swept["seeding"], swept["costs"]
        warn_of_repeats(drawn["distinct"], max(counts), stacklevel=2)
        return [
            first_centers(drawn, k, self._native, cost)
            for k, cost in zip(counts, costs, strict=True)
        ]

    def estimate_cost(
        self,
        centers: MatrixLike,
        *,
        eps: float = 0.05,
        delta: float = 0.01,
        random_state: RandomStateLike = None,
    ) -> float:
        """Return the k-means cost of `centers`, within 1 ± eps with probability 1 - delta.

        The time does not depend on the number of rows. Where an exact pass is cheaper, it is made.
        """
        limits = check_fraction(eps, "eps"), check_fraction(delta, "delta")
        points = self._as_centers(centers, "centers")
        return self._native.estimate_cost(points, *limits, draw_seed(random_state))

    def pseudo_approximation(self, k: int, *, random_state: RandomStateLike = None) -> Seeding:
        """Draw 2k centers, or every row if there are fewer.

        With constant probability they cost at most a constant times the best k centers.
        """
        return self._result(
            self._native.pseudo_approximation(check_count(k, "k"), draw_seed(random_state))
        )

    def add(self, rows: MatrixLike, *, sample_weight: ArrayLike | None = None) -> Ids:
        """Copy one row, or a batch, into the index, in its dtype. Return the new ids."""
        self._native.check_changeable()
        batch = self._as_rows(rows)
        first = self._native.add(batch, as_weights(sample_weight, len(batch)))
        return np.arange(first, first + len(batch), dtype=np.int64)

    def remove(self, ids: ArrayLike) -> None:
        """Remove the row with one id, or those with several."""
        self._native.remove(as_ids(ids))

    def update(
        self, ids: ArrayLike, rows: MatrixLike, *, sample_weight: ArrayLike | None = None
    ) -> None:
        """Replace the rows with these ids. Their weights stay unless new ones are given."""
        self._native.check_changeable()
        changed, batch = as_ids(ids), self._as_rows(rows)
        if len(changed) != len(batch):
            raise ValueError(f"got {len(changed)} ids for {len(batch)} rows")
        self._native.update(changed, batch, as_weights(sample_weight, len(batch)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the index and its rows to one file, whole or not at all.

        The file holds no column names, so a loaded index reads frames by position.
        """
        with _naming(path) as encoded:
            self._native.save(encoded)

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], *, verify: bool = False, n_threads: int | None = None
    ) -> Index:
        """Open a saved index. Its rows are mapped, and read only as they are tried.

        `verify=True` reads them all once, against their checksum. Changes to the index never reach
        the file. While the index lives the file may be replaced, as `save` does, but not cut or
        written to.
        """
        index = cls.__new__(cls)
        with _naming(path) as encoded:
            index._native = _core.Index.load(
                encoded, check_flag(verify, "verify"), check_threads(n_threads)
            )
        return index

    def _as_centers(self, centers: MatrixLike, name: str) -> Matrix:
        return as_centers(in_column_order(centers, self._names), self._native, name)

    def _as_rows(self, rows: MatrixLike) -> NDArray[Any]:
        return as_stored_rows(in_column_order(rows, self._names), self._native.dtype)

    def __getstate__(self) -> tuple[Any, ...]:
        # Without names, the state stays one that older releases read.
        state = self._native.to_bytes(), self._native.threads
        return state if self._names is None else (*state, self._names)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._native = _core.Index.from_bytes(*state[:2])
        self._names = state[2] if len(state) > 2 else None


@contextmanager
def _naming(path: str | os.PathLike[str]) -> Iterator[bytes]:
    """Give `path` as bytes, and put it into any `OSError`."""
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError(f"the path has a null byte: {path!r}")
    try:
        yield encoded
    except OSError as error:
        error.filename = os.fspath(path)
        raise
