"""A scikit-learn estimator: our greedy seeds, then scikit-learn's Lloyd iterations."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qikpp_native._arrays import Floats, MatrixLike, as_weights, is_sparse
from qikpp_native._checks import check_count
from qikpp_native._extras import require
from qikpp_native._functions import assign, cost, nearest
from qikpp_native._index import Index
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native._seeding import seed_options

_base = require("sklearn.base", "sklearn")
_cluster = require("sklearn.cluster", "sklearn")
_pairwise = require("sklearn.metrics.pairwise", "sklearn")
_validation = require("sklearn.utils.validation", "sklearn")
_BASES: Any = (
    _base.ClassNamePrefixFeaturesOutMixin,
    _base.TransformerMixin,
    _base.ClusterMixin,
    _base.BaseEstimator,
)


class KMeans(*_BASES):  # type: ignore[misc]
    """k-means clustering, with the interface of `sklearn.cluster.KMeans`.

    Parameters
    ----------
    n_clusters, max_iter, tol, verbose, copy_x, algorithm
        As in scikit-learn, whose estimator runs the iterations.
    init : "k-means++", "random", array-like or callable
        "k-means++" is our seeding. The others are handed to scikit-learn.
    n_init : "auto" or int
        How many times to seed and iterate; the lowest inertia wins. The restarts share one index.
        "auto" is one run for "k-means++".
    random_state : None, int, Generator or RandomState
    n_local_trials : int or None
        Candidates for each center. None is greedy with the library's choice; 1 is k-means++.

    Attributes
    ----------
    cluster_centers_, labels_, inertia_, n_iter_, n_features_in_, feature_names_in_
        As in scikit-learn. `labels_` always equals ``predict(X)``.
    """

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: Any = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        n_local_trials: int | None = None,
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

    def fit(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> KMeans:
        """Cluster `X`. `y` is ignored."""
        X = self._validate(X, reset=True)
        weights = as_weights(sample_weight, X.shape[0])
        shared = {
            name: getattr(self, name)
            for name in ("n_clusters", "max_iter", "tol", "verbose", "copy_x", "algorithm")
        }
        runs = (
            _cluster.KMeans(**shared, **start).fit(X, sample_weight=weights)
            for start in self._starts(X, weights)
        )
        best = min(runs, key=lambda run: run.inertia_)
        self.cluster_centers_: Floats = best.cluster_centers_
        self.n_iter_: int = best.n_iter_
        # scikit-learn's distances cancel on offset data, so its labels can differ from predict's.
        self.inertia_, labels = nearest(
            X, best.cluster_centers_, weights, "euclidean", None, with_labels=True
        )
        self.labels_ = labels.astype(np.int32)
        return self

    def predict(self, X: MatrixLike) -> NDArray[np.int32]:
        """Return the nearest center of each row."""
        return assign(self._validate(X), self.cluster_centers_).astype(np.int32)

    def transform(self, X: MatrixLike) -> Floats:
        """Return the distance from each row to each center."""
        X = self._validate(X, checked_later=False)
        centers = self.cluster_centers_
        if not is_sparse(X):
            middle = centers.mean(axis=0).astype(X.dtype)
            X, centers = X - middle, centers - middle
        distances: Floats = _pairwise.euclidean_distances(X, centers)
        return distances

    def fit_predict(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.int32]:
        """Cluster `X` and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Floats:
        """Cluster `X` and return the distance from each row to each center."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def score(
        self, X: MatrixLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> float:
        """Return minus the k-means cost of `X`."""
        return -cost(self._validate(X), self.cluster_centers_, sample_weight=sample_weight)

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
        self, X: MatrixLike, reset: bool = False, checked_later: bool = True
    ) -> MatrixLike:
        """The core checks the values as it reads them, and names the row at fault."""
        if not reset:
            _validation.check_is_fitted(self)
        return _validation.validate_data(
            self,
            X,
            reset=reset,
            accept_sparse="csr",
            dtype=[np.float64, np.float32],
            order="C",
            ensure_all_finite=not checked_later,
        )

    def _starts(
        self, X: MatrixLike, weights: NDArray[np.float64] | None
    ) -> Iterator[dict[str, Any]]:
        """Yield, for each run, the arguments that start scikit-learn's estimator."""
        random = as_generator(self.random_state)
        if not (isinstance(self.init, str) and self.init == "k-means++"):
            yield {
                "init": self.init,
                "n_init": self.n_init,
                "random_state": int(random.integers(2**32)),
            }
            return
        count = check_count(self.n_clusters, "n_clusters")
        if count > X.shape[0]:
            raise ValueError(f"n_samples={X.shape[0]} should be >= n_clusters={count}")
        if weights is not None and not weights.any():
            raise ValueError("every sample weight is zero")
        runs = 1 if self.n_init == "auto" else check_count(self.n_init, "n_init")
        options = [seed_options(random, "auto", None, self.n_local_trials) for _ in range(runs)]
        index = Index(X, sample_weight=weights)
        # All are drawn first: with copy_x=False, scikit-learn writes to X. It also warns of
        # duplicate centers itself.
        seeds = [index._seed(count, run, None, False)[0] for run in options]
        for centers in seeds:
            yield {"init": centers, "n_init": 1}


KMeans.__module__ = "qikpp_native"
