"""Our seeding as an `init` for scikit-learn's estimators."""

from __future__ import annotations

from qikpp_native._arrays import Floats, MatrixLike
from qikpp_native._functions import kmeans_plusplus
from qikpp_native._random import RandomStateLike


def sklearn_init(X: MatrixLike, n_clusters: int, random_state: RandomStateLike = None) -> Floats:
    """Return greedy seeds: pass this as `init` to scikit-learn's `KMeans` or `MiniBatchKMeans`.

    Pass ``n_init=1`` too, or `KMeans` runs a callable ten times and `MiniBatchKMeans` three.
    scikit-learn gives a callable no sample weights; `qikpp_native.KMeans` uses them.
    """
    return kmeans_plusplus(X, n_clusters, random_state=random_state, n_local_trials=None)[0]
