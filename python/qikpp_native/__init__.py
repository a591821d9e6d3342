"""Fast k-means on a CPU, with exact k-means++ seeding, size limits and streams."""

import typing as _typing

from qikpp_native import _core, baselines
from qikpp_native._aspect_ratio import AspectRatio, aspect_ratio
from qikpp_native._choosing_k import KChoice, choose_k, silhouette_samples
from qikpp_native._functions import assign, cost, kmeans_plusplus
from qikpp_native._index import Index
from qikpp_native._kmeans import Clustering, kmeans
from qikpp_native._many import kmeans_many
from qikpp_native._nearest import NearestCenters
from qikpp_native._seeding import Seeding
from qikpp_native._sklearn_init import sklearn_init
from qikpp_native._sq import SQMatrix, SQVector
from qikpp_native._stream import Stream

__version__: str = _core.version

# KMeans is left out so that a star import works without scikit-learn.
__all__ = [
    "AspectRatio",
    "Clustering",
    "Index",
    "KChoice",
    "NearestCenters",
    "SQMatrix",
    "SQVector",
    "Seeding",
    "Stream",
    "aspect_ratio",
    "assign",
    "baselines",
    "choose_k",
    "cost",
    "kmeans",
    "kmeans_many",
    "kmeans_plusplus",
    "silhouette_samples",
    "sklearn_init",
]

# Pickles name a class by its module, which must therefore be the one that will not move.
for _public in (
    AspectRatio,
    Clustering,
    Index,
    KChoice,
    NearestCenters,
    Seeding,
    Stream,
    sklearn_init,
):
    _public.__module__ = __name__

if _typing.TYPE_CHECKING:
    from qikpp_native._estimator import KMeans as KMeans
else:

    def __getattr__(name: str) -> object:
        if name != "KMeans":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from qikpp_native._estimator import KMeans

        return KMeans
