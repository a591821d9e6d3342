"""k-means in one pass, on rows that come in batches."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import Floats, Matrix, MatrixLike, as_matrix, as_numeric, as_weights
from qikpp_native._checks import check_count, check_metric, check_threads
from qikpp_native._columns import Names, column_names, column_order, in_column_order
from qikpp_native._frames import as_table
from qikpp_native._kmeans import Clustering, Effort, InitLike, fit_options, to_clustering
from qikpp_native._locks import lock_of
from qikpp_native._progress import ProgressLike, reporter
from qikpp_native._random import RandomStateLike, draw_seed
from qikpp_native._seeding import Metric

#: Of a pickled stream. Raise it with any change that older releases would misread.
_FORMAT_VERSION = 1


class RunningFit(NamedTuple):
    """What `KMeans.partial_fit` carries from one batch to the next, besides its stream."""

    centers: Floats
    weights: NDArray[np.float64]  #: Of each cluster.
    cost_until_refit: float


class Stream:
    """Takes rows in batches, and can be clustered at any time, in bounded memory.

    It holds the latest rows, and weighted means in place of the earlier ones. A call that fails or
    is interrupted leaves it as it was. It can be pickled, and used from several threads.

    Parameters
    ----------
    n_clusters : int
        The most centers that it can be fitted with.
    size : int, optional
        The rows that are held as they came: by default 160 for each cluster, and at least 16,384.
        More lower the cost, and 16 for each cluster are the fewest. The means number about as many,
        and 3/8 of `size` more each time the rows grow fourfold.
    metric : {"euclidean", "cosine"}
    random_state : None, int, Generator or RandomState
        A seed gives the same result, bit for bit, on any number of threads, and wherever the rows
        are cut into dense batches of one type.
    n_threads : int, optional
        By default all that are allowed, as by `OMP_NUM_THREADS`.
    """

    def __init__(
        self,
        n_clusters: int,
        *,
        size: int | None = None,
        metric: Metric = "euclidean",
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
    ) -> None:
        self._threads, self._metric = check_threads(n_threads), check_metric(metric)
        # Of the first frame that was added: its names, and the one that each coordinate is under.
        # The two differ if a column holds vectors.
        self._names: Names = None
        self._coordinate_names: Names = None
        # It never changes, and is replaced in one step. So readers need no lock.
        self._native = _core.Stream(
            check_count(n_clusters, "n_clusters"),
            0 if size is None else check_count(size, "size"),
            self._metric,
            draw_seed(random_state),
        )

    @property
    def n_clusters(self) -> int:
        """The most centers that it can be fitted with."""
        return self._native.n_clusters

    @property
    def size(self) -> int:
        """How many rows it holds as they came."""
        return self._native.size

    @property
    def n_rows(self) -> int:
        """How many rows have been added or merged."""
        return self._native.n_rows

    def add(self, X: MatrixLike, sample_weight: ArrayLike | None = None) -> None:
        """Add a batch of any length. No reference to it is kept.

        Batches may differ in type, and be dense or sparse. A mean of sparse rows keeps only its
        largest entries: 512, or four times those of an average row if that is more.

        A frame with the column names of the first frame is matched to it by name. Any other batch
        is read by position.
        """
        with lock_of(self):
            X = in_column_order(X, self._names)
            matrix = as_matrix(X, allow_empty=True)
            weights = as_weights(sample_weight, matrix.shape[0])
            native = self._native.with_batch(matrix, weights, self._threads)
            if self._names is None and matrix.shape[0] > 0 and (names := column_names(X)):
                self._advance(native, names, _coordinate_names(X, names, native.cols))
            else:
                self._native = native

    def merge(self, other: Stream) -> None:
        """Add the rows of a stream with the same metric and columns, and at least as many clusters.

        `other` stays as it is. Columns are matched as in `add`.
        """
        if not isinstance(other, Stream):
            raise TypeError(f"other must be a Stream, got {type(other).__name__}")
        other = copy.copy(other)  # Another thread may be adding to it.
        with lock_of(self):
            order = column_order(other._coordinate_names, self._coordinate_names)
            added = other._native if order is None else other._native.with_columns(order)
            native = self._native.with_stream(added, self._threads)
            named = self if self._names else other
            self._advance(native, named._names, named._coordinate_names)

    def kmeans(
        self,
        n_clusters: int | None = None,
        *,
        effort: Effort = "standard",
        init: InitLike = "k-means++",
        n_init: int = 1,
        max_iter: int | None = None,
        tol: float = 1e-4,
        n_local_trials: int | None = None,
        balanced: bool = False,
        random_state: RandomStateLike = None,
        progress: ProgressLike = False,
    ) -> Clustering:
        """Cluster all rows so far. The stream stays as it is.

        The options are those of `qikpp_native.kmeans`, but `n_clusters` and `random_state` are by
        default the stream's own.

        Returns
        -------
        Clustering
            Without labels; `assign` gives them. Up to `size` rows, the rest is that of a fit on
            them. Beyond that it is approximate: `sizes` and `cost` are those of giving each row the
            center nearest to its mean, so the cost of dense rows is an upper bound.
        """
        native = self._native
        count = native.n_clusters if n_clusters is None else check_count(n_clusters, "n_clusters")
        if native.n_rows == 0:
            raise ValueError("the stream has no rows")
        options = fit_options(
            native.cols,
            count,
            effort=effort,
            init=in_column_order(init, self._names),
            n_init=n_init,
            max_iter=max_iter,
            tol=tol,
            n_local_trials=n_local_trials,
            balanced=balanced,
            compute_labels=True,
            random_state=native.seed if random_state is None else random_state,
        )
        with reporter(progress, "iteration") as callback:
            fields = native.kmeans(count, options, callback, self._threads)
        return replace(to_clustering(fields, options), labels=None)

    def _advance(self, native: _core.Stream, names: Names, coordinate_names: Names) -> None:
        """Set these in one step, so that no interrupt or fork finds rows without their names."""
        vars(self).update(_native=native, _names=names, _coordinate_names=coordinate_names)

    def _after_partial_fit(
        self,
        before: RunningFit,
        batch: Matrix,
        weights: NDArray[np.float64] | None,
        step: int,
        threads: int,
    ) -> tuple[Stream, RunningFit]:
        """Return a copy that holds the batch too, and the centers brought up to date with it."""
        stream = copy.copy(self)
        stream._native = native = self._native.with_batch(batch, weights, threads)
        seed = (native.seed + step) % 2**64
        return stream, RunningFit(*native.partial_fit(*before, batch, weights, seed, threads))

    def __repr__(self) -> str:
        return f"<Stream of {self.n_rows} rows, for up to {self.n_clusters} clusters>"

    def __copy__(self) -> Stream:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        stream = copy.copy(self)  # Another thread may be adding to it.
        return {
            "version": _FORMAT_VERSION,
            "threads": stream._threads,
            "names": stream._names,
            "coordinate_names": stream._coordinate_names,
            **stream._native.saved(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.get("version")) != _FORMAT_VERSION:
            raise ValueError(
                f"the stream's format version is {version!r:.20}, but this qikpp reads version "
                f"{_FORMAT_VERSION}; a newer qikpp may read it"
            )
        try:
            native = _restored(state)
            self._advance(native, *_restored_names(state, native.cols))
            self._metric, self._threads = state["metric"], check_threads(state["threads"] or None)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise ValueError(f"the pickled stream is damaged: {error}") from error


def _coordinate_names(frame: MatrixLike, names: tuple[str, ...], n_coordinates: int) -> Names:
    if len(names) == n_coordinates:
        return names
    table = as_table(frame, "X", as_numeric)
    return None if table is None else tuple(map(str, table.labels))


def _restored_names(state: dict[str, Any], n_coordinates: int) -> tuple[Names, Names]:
    """Older pickles have no names."""
    names, coordinate_names = state.get("names"), state.get("coordinate_names")
    if not all(isinstance(name, str) for name in (*(names or ()), *(coordinate_names or ()))):
        raise ValueError("its column names are not text")
    if coordinate_names is not None and len(coordinate_names) != n_coordinates:
        raise ValueError(f"it has {len(coordinate_names)} names for {n_coordinates} columns")
    return names, coordinate_names


def _restored(state: dict[str, Any]) -> _core.Stream:
    metric, cols = check_metric(state["metric"]), state["cols"]
    native = _core.Stream(state["n_clusters"], state["size"], metric, state["seed"])
    totals = (state[name] for name in ("reductions", "entries", "weight", "squares", "scatter"))
    native = native.with_totals(*totals)
    for part in state["parts"]:
        values = np.require(part["values"], part["values"].dtype.newbyteorder("="), ["C", "A"])
        points: Matrix = (
            _core.Csr(values, part["columns"], part["offsets"], cols)
            if "offsets" in part
            else values.reshape(-1, cols)
        )
        native = native.with_part(part["level"], points, part["weights"], part["counts"])
    return native
