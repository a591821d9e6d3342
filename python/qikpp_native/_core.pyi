from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

from qikpp_native._kmeans import FitOptions
from qikpp_native._limits import SizeLimits
from qikpp_native._many import Problem
from qikpp_native._seeding import SeedOptions

_Doubles: TypeAlias = NDArray[np.float64]
_Floats: TypeAlias = NDArray[np.floating[Any]]
_Ids: TypeAlias = NDArray[np.int64]
_Matrix: TypeAlias = NDArray[Any] | Csr
_Progress: TypeAlias = Callable[[int, int], object] | None

class _ChosenRows(TypedDict):
    centers: _Floats
    indices: _Ids
    distinct: int

class _SparseCenters(TypedDict):
    values: _Doubles
    columns: _Ids
    offsets: _Ids

class _Seeding(TypedDict):
    centers: _Floats | _SparseCenters
    indices: _Ids
    distinct: int
    tries: int
    distance_evaluations: int
    coordinates_read: int
    refreshes: int

class _Sweep(TypedDict):
    seeding: _Seeding
    costs: list[float]

class _AspectRatio(TypedDict):
    largest: float
    smallest: float
    exact: bool
    at_least: float

class PreparedCenters:
    def __init__(self, centers: _Matrix, metric: str, offsets: _Doubles | None, /) -> None: ...
    def label(
        self,
        matrix: _Matrix,
        weights: _Doubles | None,
        with_labels: bool,
        approximate: bool,
        threads: int,
        /,
    ) -> tuple[float, _Ids]: ...
    def query(
        self, matrix: _Matrix, count: int, approximate: bool, threads: int, /
    ) -> tuple[_Doubles, _Ids]: ...
    def lloyd_pass(
        self, matrix: _Matrix, weights: _Doubles | None, approximate: bool, threads: int, /
    ) -> _LloydPass: ...

class Nearest(NamedTuple):
    cost: float
    labels: _Ids

version: str
# A lower cost may have lost terms to underflow.
smallest_total: float

def instruction_set() -> str: ...
def thread_count() -> int: ...
def memory_limit(root: str = "") -> int: ...

class UnsortedEntries(ValueError): ...

class _Clustering(TypedDict):
    centers: _Floats
    labels: _Ids
    sizes: _Ids
    cost: float
    n_iter: int
    converged: bool
    distance_evaluations: int
    occupied: int
    plan: str
    offsets: _Doubles

class _Coreset(TypedDict):
    ids: _Ids
    weights: _Doubles

class _LloydPass(TypedDict):
    evaluations: int
    labels: _Ids
    distances: _Doubles
    cost: float
    sums: _Doubles
    weights: _Doubles
    sizes: _Ids

class Csr:
    def __init__(
        self, values: NDArray[Any], columns: NDArray[Any], offsets: NDArray[Any], cols: int, /
    ) -> None: ...
    @property
    def shape(self) -> tuple[int, int]: ...
    def toarray(self) -> _Floats: ...

class Index:
    def __init__(
        self, matrix: _Matrix, weights: _Doubles | None, metric: str, threads: int, /
    ) -> None: ...
    @property
    def threads(self) -> int: ...
    @property
    def sparse(self) -> bool: ...
    @property
    def size(self) -> int: ...
    @property
    def cols(self) -> int: ...
    @property
    def dtype(self) -> str: ...
    @property
    def metric(self) -> str: ...
    def ids(self) -> _Ids: ...
    def seed(
        self,
        count: int,
        options: SeedOptions,
        initial: _Matrix | None,
        progress: _Progress,
        /,
    ) -> _Seeding: ...
    def kmeans(self, count: int, options: FitOptions, progress: _Progress, /) -> _Clustering: ...
    def coreset(self, k: int, size: int, seed: int, /) -> _Coreset: ...
    def pseudo_approximation(self, k: int, seed: int, /) -> _Seeding: ...
    def sweep(self, ks: list[int], seed: int, /) -> _Sweep: ...
    def sample(
        self, centers: _Matrix, size: int, seed: int, method: str, eps: float, /
    ) -> _Ids: ...
    def estimate_cost(self, centers: _Matrix, eps: float, delta: float, seed: int, /) -> float: ...
    def add(self, rows: NDArray[Any], weights: _Doubles | None, /) -> int: ...
    def update(self, ids: _Ids, rows: NDArray[Any], weights: _Doubles | None, /) -> None: ...
    def remove(self, ids: _Ids, /) -> None: ...
    def check_changeable(self) -> None: ...
    def save(self, path: bytes, /) -> None: ...
    @staticmethod
    def load(path: bytes, verify: bool, threads: int, /) -> Index: ...
    def to_bytes(self) -> bytes: ...
    @staticmethod
    def from_bytes(file: bytes, threads: int, /) -> Index: ...

class Stream:
    n_clusters: int
    size: int
    seed: int
    n_rows: int
    cols: int
    def __init__(self, n_clusters: int, size: int, metric: str, seed: int, /) -> None: ...
    def with_batch(self, matrix: _Matrix, weights: _Doubles | None, threads: int, /) -> Stream: ...
    def with_stream(self, other: Stream, threads: int, /) -> Stream: ...
    def kmeans(
        self, count: int, options: FitOptions, progress: _Progress, threads: int, /
    ) -> _Clustering: ...
    def with_columns(self, order: list[int], /) -> Stream: ...
    def partial_fit(
        self,
        centers: _Matrix,
        cluster_weights: _Doubles,
        cost_until_refit: float,
        batch: _Matrix,
        weights: _Doubles | None,
        seed: int,
        threads: int,
        /,
    ) -> tuple[NDArray[Any], _Doubles, float]: ...
    def saved(self) -> dict[str, Any]: ...
    def with_totals(
        self, reductions: int, entries: float, weight: float, squares: float, scatter: float, /
    ) -> Stream: ...
    def with_part(
        self, level: int, matrix: _Matrix, weights: _Doubles, counts: _Ids, /
    ) -> Stream: ...

def kmeans_plusplus(
    matrix: _Matrix,
    count: int,
    options: SeedOptions,
    initial: _Matrix | None,
    progress: _Progress,
    weights: _Doubles | None,
    metric: str,
    threads: int,
    /,
) -> _ChosenRows: ...
def nearest(
    matrix: _Matrix,
    centers: _Matrix,
    weights: _Doubles | None,
    metric: str,
    threads: int,
    with_labels: bool,
    limits: SizeLimits,
    /,
) -> Nearest: ...
def kmeans(
    matrix: _Matrix,
    count: int,
    options: FitOptions,
    progress: _Progress,
    weights: _Doubles | None,
    metric: str,
    threads: int,
    /,
) -> _Clustering: ...
def kmeans_many(
    problems: list[Problem],
    count: int,
    options: FitOptions,
    progress: _Progress,
    metric: str,
    threads: int,
    /,
) -> list[_Clustering]: ...
def distances_to_labels(
    matrix: _Matrix, centers: _Matrix, labels: _Ids, metric: str, threads: int, /
) -> _Doubles: ...
def distances_to_all(
    matrix: _Matrix, centers: _Matrix, metric: str, threads: int, /
) -> NDArray[np.floating[Any]]: ...
def aspect_ratio(
    matrix: _Matrix, exact: bool, threads: int, progress: _Progress, /
) -> _AspectRatio: ...
def silhouettes(
    matrix: _Matrix,
    labels: NDArray[np.integer[Any]],
    squared: bool,
    progress: _Progress,
    weights: _Doubles | None,
    metric: str,
    threads: int,
    /,
) -> _Doubles: ...
def baseline(
    name: str,
    matrix: _Matrix,
    count: int,
    chain_length: int,
    seed: int,
    weights: _Doubles | None,
    metric: str,
    threads: int,
    /,
) -> _ChosenRows: ...

class SQVector:
    def __init__(self, values: _Doubles, /) -> None: ...
    def size(self) -> int: ...
    def query(self, i: int, /) -> float: ...
    def update(self, i: int, value: float, /) -> None: ...
    def norm(self) -> float: ...
    def sample(self, size: int, seed: int, /) -> _Ids: ...
    def rotation_angles(self) -> list[_Doubles]: ...

class SQMatrix:
    def __init__(self, values: _Doubles, /) -> None: ...
    def rows(self) -> int: ...
    def cols(self) -> int: ...
    def row(self, i: int, /) -> SQVector: ...
    def update(self, i: int, j: int, value: float, /) -> None: ...
    def norm(self) -> float: ...
    def sample_in_row(self, i: int, size: int, seed: int, /) -> _Ids: ...
    def sample_rows(self, size: int, seed: int, /) -> _Ids: ...

class BlockArrivals:
    rows: _Ids
    times: _Doubles
    distances: _Doubles
    positive: int
    total_weight: float

def block_arrivals(
    matrix: _Matrix,
    weights: _Doubles | None,
    metric: str,
    initial: _Doubles,
    chosen: _Matrix,
    quota: int,
    seed: int,
    block: int,
    /,
) -> BlockArrivals: ...
def proposal_draws(
    values: _Matrix,
    times: _Doubles,
    distances: _Doubles,
    weights: _Doubles,
    whole: bool,
    metric: str,
    initial: _Doubles,
    chosen: _Matrix,
    count: int,
    trials: int,
    seed: int,
    /,
) -> _Ids: ...
def rows_as_centers(matrix: _Matrix, metric: str, /) -> _Floats: ...
def default_local_trials(n_clusters: int, /) -> int: ...

class _Candidate(TypedDict):
    cost: float  # On the sampled rows.
    centers: _Doubles

class _Search(TypedDict):
    best: list[_Candidate]
    covered: int  # Tuples, whether scored or cut by a bound.

def bgjk_search(
    points: _Doubles,
    copies: _Ids,
    rows: _Doubles,
    weights: _Doubles,
    k: int,
    tau: int,
    keep: int,
    ceiling: float,
    estimate: Callable[[_Doubles], _Doubles] | None,
    threads: int,
    progress: _Progress,
    /,
) -> _Search: ...
