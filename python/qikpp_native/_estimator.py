"""`kmeans` as a scikit-learn estimator."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native import _core
from qikpp_native._arrays import (
    Floats,
    MatrixLike,
    as_dense,
    as_matrix,
    as_weights,
    is_sparse,
    unframed,
)
from qikpp_native._checks import check_choice, check_count, check_metric, check_threads
from qikpp_native._columns import Names, column_names, in_column_order, read_stream
from qikpp_native._extras import require
from qikpp_native._functions import assign, cost, distances_to_all_centers, nearest
from qikpp_native._kmeans import (
    DEFAULT_MAX_ITER,
    Effort,
    FitOptions,
    SizeLimit,
    fit_options,
    warn_of_empty_clusters,
)
from qikpp_native._limits import as_row_sizes
from qikpp_native._locks import lock_of
from qikpp_native._random import RandomStateLike, draw_seed
from qikpp_native._seeding import Metric
from qikpp_native._stream import RunningFit, Stream

_base = require("sklearn.base", "sklearn")
_exceptions = require("sklearn.exceptions", "sklearn")
_validation = require("sklearn.utils.validation", "sklearn")
_BASES: Any = (
    _base.ClassNamePrefixFeaturesOutMixin,
    _base.TransformerMixin,
    _base.ClusterMixin,
    _base.BaseEstimator,
)

# scikit-learn converts any other type to the first.
_FLOAT_TYPES = (np.float64, np.float32)
_TYPES_READ_IN_PLACE = (*_FLOAT_TYPES, np.float16, np.uint8, np.int8)
# Nobody wants this many quick rounds, so such a `max_iter` was written for Lloyd's iterations.
_LOWEST_CAP = 30


class KMeans(*_BASES):  # type: ignore[misc]
    """k-means clustering, with the interface of `sklearn.cluster.KMeans`.

    Parameters
    ----------
    n_clusters, tol, effort, metric, n_local_trials, n_threads, fixed_centers, balanced
        As in `qikpp_native.kmeans`.
    size_min, size_max
        As in `qikpp_native.kmeans`. They hold for `labels_`; `predict` gives the nearest center.
    init : "k-means++", "random", array-like or callable
        A callable gets ``(X, n_clusters, random_state=...)`` and returns the first centers.
    n_init : "auto" or int
        How many times to seed and iterate; the lowest inertia wins. "auto" is ten runs for
        "random" or a callable, and otherwise one.
    max_iter : int or None
        As in `qikpp_native.kmeans`. The default, 300, stands for the effort's own choice. Under
        "quick", so does any number from 30 up, which is taken for a cap on Lloyd's iterations.
    verbose : int
        If not 0, the inertia of each iteration is printed, and then the plan of the fit.
    random_state : None, int, Generator or RandomState
        None draws from NumPy's global generator, which `numpy.random.seed` sets.
    copy_x, algorithm
        Accepted for scikit-learn's sake. `X` is neither copied nor written to, and "lloyd" and
        "elkan" are the same exact iterations.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn. Without size limits, `labels_` equals ``predict(X)``.
    n_steps_ : int
        The calls of `partial_fit` since the last `fit`, if there were any.
    """

    # For estimators that were pickled before these were parameters.
    effort: Effort = "standard"
    metric: Metric = "euclidean"
    n_threads: int | None = None
    size_min: SizeLimit = None
    size_max: SizeLimit = None
    fixed_centers: MatrixLike | None = None
    balanced: bool = False
    # What `partial_fit` goes on from, besides the centers. Older pickles have none of it.
    _stream: Stream | None = None
    _cluster_weights: NDArray[np.float64] | None = None
    _cost_until_refit = 0.0
    # scikit-learn checks only the names that are strings, and of the frames that it knows.
    _names: Names = None

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int | None = DEFAULT_MAX_ITER,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        n_local_trials: int | None = None,
        effort: Effort = "standard",
        metric: Metric = "euclidean",
        n_threads: int | None = None,
        size_min: SizeLimit = None,
        size_max: SizeLimit = None,
        fixed_centers: MatrixLike | None = None,
        balanced: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.n_local_trials = n_local_trials
        self.effort = effort
        self.metric = metric
        self.n_threads = n_threads
        self.size_min = size_min
        self.size_max = size_max
        self.fixed_centers = fixed_centers
        self.balanced = balanced

    def fit(
        self,
        X: MatrixLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        row_sizes: ArrayLike | None = None,
    ) -> KMeans:
        """Cluster `X`. `y` is ignored, and `row_sizes` is as in `qikpp_native.kmeans`."""
        X = self._validate(X, reset=True, as_floats=callable(self.init))
        count = check_count(self.n_clusters, "n_clusters")
        if count > X.shape[0]:
            raise ValueError(f"n_samples={X.shape[0]} should be >= n_clusters={count}")
        if check_choice(self.algorithm, "algorithm", ("lloyd", "elkan")) == "elkan" and count == 1:
            warnings.warn(
                "algorithm='elkan' has no use for one cluster", RuntimeWarning, stacklevel=2
            )
        reading = check_metric(self.metric), check_threads(self.n_threads)
        matrix, weights = as_matrix(X), as_weights(sample_weight, X.shape[0])
        sizes = as_row_sizes(row_sizes, X.shape[0])
        fits = (
            _core.kmeans(matrix, count, options, None, weights, *reading)
            for options in self._starts(X, count, self._run_count(), sizes)
        )
        best = min(fits, key=lambda fit: fit["cost"])
        warn_of_empty_clusters(best, _exceptions.ConvergenceWarning, stacklevel=2)
        if self.verbose:
            print(f"Plan: {best['plan']}.")
            ending = "Converged at" if best["converged"] else "Stopped by max_iter at"
            print(f"{ending} iteration {best['n_iter']}, inertia {best['cost']}.")
        dtype = np.float32 if X.dtype == np.float32 else np.float64
        self.cluster_centers_: Floats = best["centers"].astype(dtype, copy=False)
        self.labels_ = best["labels"].astype(np.int32)
        self.inertia_ = best["cost"]
        self.n_iter_ = best["n_iter"]
        self._stream, self._cost_until_refit = None, 0.0
        self._cluster_weights = _weights_of(best["labels"], weights, count)
        self.__dict__.pop("n_steps_", None)
        return self

    def partial_fit(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMeans:
        """Add a batch to a `Stream`, and bring the centers up to date with all rows so far.

        The first call is `fit`, and needs `n_clusters` rows. Later ones take batches of any length,
        and go on from the present centers by the quick effort. A cluster keeps its number, unless
        its center is moved to where it is needed more. After `fit`, the centers stand for its rows.

        `labels_` and `inertia_` are those of this batch. A call that fails changes nothing, and
        calls from several threads take turns.
        """
        if self.size_min is not None or self.size_max is not None:
            raise ValueError("partial_fit cannot keep size_min or size_max, which need all rows")
        if self.fixed_centers is not None or self.balanced:
            raise ValueError("partial_fit cannot keep fixed_centers or balanced clusters; use fit")
        X = read_stream(X)
        with lock_of(self):
            model = copy.copy(self)
            model._take_batch(X, sample_weight)
            self.__dict__.update(model.__dict__)
        return self

    def predict(self, X: MatrixLike) -> NDArray[np.int32]:
        """Return the nearest center of each row, whatever the size limits."""
        X = self._validate(X)
        labels = assign(X, self.cluster_centers_, metric=self.metric, n_threads=self.n_threads)
        return labels.astype(np.int32)

    def transform(self, X: MatrixLike) -> Floats:
        """Return the distance from each row to each center; under cosine, from the unit row."""
        X = self._validate(X)
        return distances_to_all_centers(X, self.cluster_centers_, self.metric, self.n_threads)

    def fit_predict(
        self,
        X: MatrixLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        row_sizes: ArrayLike | None = None,
    ) -> NDArray[np.int32]:
        """Cluster `X` and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight, row_sizes=row_sizes).labels_

    def fit_transform(
        self,
        X: MatrixLike,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        row_sizes: ArrayLike | None = None,
    ) -> Floats:
        """Cluster `X` and return the distance from each row to each center."""
        X = read_stream(X)
        return self.fit(X, sample_weight=sample_weight, row_sizes=row_sizes).transform(X)

    def score(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the k-means cost of `X`."""
        return -cost(
            self._validate(X),
            self.cluster_centers_,
            sample_weight=sample_weight,
            metric=self.metric,
            n_threads=self.n_threads,
        )

    @property
    def _n_features_out(self) -> int:
        return len(self.cluster_centers_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "cluster_centers_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _validate(
        self, X: MatrixLike, *, reset: bool = False, as_floats: bool = False
    ) -> MatrixLike:
        """The core checks the values as it reads them, and names the row at fault."""
        if not reset:
            if not as_floats and self._is_plain_input(X):
                return X  # For a few rows, scikit-learn's checks take far longer than the search.
            _validation.check_is_fitted(self)
        X = read_stream(X)
        n_named = len(getattr(X, "columns", ()))
        # Wrong names are reported before wrong values, which they may have caused.
        names_first = not reset and n_named == getattr(self, "n_features_in_", None)
        if names_first:
            _validation.validate_data(self, X, reset=False, skip_check_array=True)
        # Names come from the frame. Its values are converted by us, in fewer copies.
        rows = _validation.check_array(
            unframed(X if reset else in_column_order(X, self._names), convert_to=_FLOAT_TYPES[0]),
            estimator=self,
            input_name="X",
            accept_sparse="csr",
            dtype=list(_FLOAT_TYPES if as_floats else _TYPES_READ_IN_PLACE),
            ensure_all_finite=False,
        )
        named = X if n_named == rows.shape[1] else rows
        if not (names_first and named is X):
            _validation.validate_data(self, named, reset=reset, skip_check_array=True)
        if reset:
            self._names = column_names(X)
        return rows

    def _is_plain_input(self, X: MatrixLike) -> bool:
        """Whether a fitted model's `_validate` would return `X` as it is, and without a warning."""
        return (
            (type(X) is np.ndarray or (is_sparse(X) and X.format == "csr"))
            and X.dtype in _FLOAT_TYPES
            and X.shape[1:] == (getattr(self, "n_features_in_", None),)
            and X.shape[0] > 0
            and self.__sklearn_is_fitted__()
            and not hasattr(self, "feature_names_in_")
        )

    def _take_batch(self, X: MatrixLike, sample_weight: ArrayLike | None) -> None:
        first = not self.__sklearn_is_fitted__()
        if first:
            self.fit(X, sample_weight=sample_weight)
        rows = self._validate(X)
        matrix, weights = as_matrix(rows), as_weights(sample_weight, rows.shape[0])
        self.n_steps_: int = getattr(self, "n_steps_", 0) + 1
        if first:
            self._stream = self._new_stream()
            self._stream.add(rows, weights)
            return
        stream, before = self._earlier_rows()
        self._stream, after = stream._after_partial_fit(
            before, matrix, weights, self.n_steps_, check_threads(self.n_threads)
        )
        self.cluster_centers_, self._cluster_weights, self._cost_until_refit = after
        self.inertia_, labels = nearest(
            rows, self.cluster_centers_, weights, self.metric, self.n_threads, with_labels=True
        )
        self.labels_ = labels.astype(np.int32)

    def _earlier_rows(self) -> tuple[Stream, RunningFit]:
        """Where `partial_fit` goes on from. After `fit`, the centers stand for its rows."""
        centers, weights = (
            as_dense(self.cluster_centers_, "cluster_centers_"),
            self._cluster_weights,
        )
        if weights is None:
            weights = _weights_of(self.labels_, None, len(centers))
        stream = self._stream
        if stream is None:
            stream = self._new_stream()
            stream.add(centers, weights)
        for name, fitted in ("n_clusters", len(weights)), ("metric", stream._metric):
            if (given := getattr(self, name)) != fitted:
                raise ValueError(
                    f"{name} is {given!r}, but was {fitted!r} for the earlier rows; "
                    "call fit to start afresh"
                )
        return stream, RunningFit(centers, weights, self._cost_until_refit)

    def _new_stream(self) -> Stream:
        return Stream(
            self.n_clusters, metric=self.metric, random_state=self._seed(), n_threads=self.n_threads
        )

    def _seed(self) -> int:
        source = self.random_state
        return draw_seed(_validation.check_random_state(None) if source is None else source)

    def _run_count(self) -> int:
        named = isinstance(self.init, str)
        if isinstance(self.n_init, str) and self.n_init == "auto":
            return 10 if callable(self.init) or (named and self.init == "random") else 1
        runs = check_count(self.n_init, "n_init")
        if runs > 1 and not named and not callable(self.init):
            warnings.warn(
                f"init is an array of centers, so there is one run and not n_init={runs}",
                RuntimeWarning,
                stacklevel=3,
            )
        return runs

    def _max_iter(self) -> int | None:
        if self.max_iter is None:
            return None
        given = check_count(self.max_iter, "max_iter")
        is_cap = given == DEFAULT_MAX_ITER or (self.effort == "quick" and given >= _LOWEST_CAP)
        return None if is_cap else given

    def _starts(
        self, X: MatrixLike, count: int, runs: int, row_sizes: NDArray[np.float64] | None
    ) -> Iterator[FitOptions]:
        """Yield the options of each call to the core. Only a callable `init` needs several."""
        seed = self._seed()
        random = np.random.RandomState(seed % 2**32) if callable(self.init) else None
        for run in range(runs if random else 1):
            init = self.init(X, count, random_state=random) if random else self.init
            options = fit_options(
                X.shape[1],
                count,
                effort=self.effort,
                init=in_column_order(init, self._names),
                n_init=runs,
                max_iter=self._max_iter(),
                tol=self.tol,
                n_local_trials=self.n_local_trials,
                compute_labels=True,
                random_state=(seed + run) % 2**64,
                size_min=self.size_min,
                size_max=self.size_max,
                fixed_centers=in_column_order(self.fixed_centers, self._names),
                balanced=self.balanced,
                row_sizes=row_sizes,
            )
            yield options._replace(on_iteration=_print_iteration if self.verbose else None)


def _weights_of(labels: NDArray[Any], weights: Floats | None, count: int) -> NDArray[np.float64]:
    return np.bincount(labels, weights, count).astype(np.float64)


def _print_iteration(iteration: int, inertia: float) -> None:
    print(f"Iteration {iteration}, inertia {inertia}.")


KMeans.__module__ = "qikpp_native"
