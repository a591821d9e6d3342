"""The scheme from end to end."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

import qikpp_native as qk
from qikpp_native import _core
from qikpp_native._arrays import Ids, MatrixLike
from qikpp_native._checks import (
    check_choice,
    check_cluster_count,
    check_count,
    check_flag,
    check_threads,
)
from qikpp_native._progress import Callback, ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator
from qikpp_native.bgjk._budget import Parameters, Problem, choose, default_budget
from qikpp_native.bgjk._plan import SAMPLERS, check_eps, closeness, plan
from qikpp_native.bgjk._polish import lloyd
from qikpp_native.bgjk._pool import (
    Doubles,
    as_rows,
    distinct,
    draw_pool,
    ranking_sample,
    ranking_size,
    rows_of,
)
from qikpp_native.bgjk._samplers import IndexSampler, QuantumSampler
from qikpp_native.quantum import Resources

_DRAWS_AHEAD = 2**16


@dataclass(frozen=True, eq=False)
class Approximation:
    """The result of `approximate`.

    Attributes
    ----------
    centers : ndarray of float64, of shape (n_clusters, n_features)
    cost : float
        The exact k-means cost of `centers`.
    unpolished_cost : float
        The exact cost of the scheme's own centers. It equals `cost` without `polish`.
    guaranteed : bool
        Whether the run met the proof's constants, and scored every tuple on every row with exact
        distances. Only then is the cost within 1 + eps of the optimum with probability 3/4.
    eps : float
    tau, repeats : int
    sampler : str
        The parameters used.
    rho : int
        The draws per cluster that every pool got. It is below the `rho` asked for if drawing
        stopped early because no further draw could change a pool, and 0 if the initial centers
        left nothing to draw.
    n_candidates : int
        Distinct tuples covered, summed over the repeats: scored, or ruled out by a bound.
    resources : quantum.Resources or None
        With the quantum sampler, what its initial centers, draws and distances took.
    """

    centers: Doubles
    cost: float
    unpolished_cost: float
    guaranteed: bool
    eps: float
    rho: int
    tau: int
    repeats: int
    sampler: str
    n_candidates: int
    resources: Resources | None = None


def approximate(
    X: MatrixLike,
    n_clusters: int,
    *,
    eps: float = 0.5,
    rho: int | None = None,
    tau: int | None = None,
    repeats: int | None = None,
    sampler: str = "qi",
    max_candidates: int | None = None,
    polish: bool = False,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> Approximation:
    """Search the centroids of small subsets of a D² sample for the k that cost least.

    Each repeat pools rho·k D² draws with tau·k copies of each of 2k initial centers, and covers
    every k-tuple of disjoint tau-subsets. The list grows exponentially: this is for small k.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    n_clusters : int
        Number of centers, k.
    eps : float, default=0.5
        The proof's ε. It sets the constants that `guaranteed` is judged by, the size of the sample
        that ranks tuples on large data, and the precision of the quantum sampler. It is no bound
        on the cost unless `guaranteed` is true: the budget, `max_candidates`, sets the cost.
    rho, tau : int, optional
        Draws per cluster, and points per centroid. By default, the largest that the budget allows
        with at least 2·tau draws in a pool.
    repeats : int, optional
        Pools to search. By default 2**k, or fewer if not even rho = tau = 1 fits the budget.
    sampler : {"qi", "quantum"}, default="qi"
        "qi" draws from an `Index`. "quantum" takes draws and distances from the quantum emulator,
        to a relative error δ = min(eps, 0.5) / 5, and divides a given `rho` by (1 − δ)⁴.
    max_candidates : int, optional
        The most tuples over all repeats. By default 200 million, or less where preparing the
        centroids would take longer than that search: at k ≤ 2, and with the quantum sampler.
    polish : bool, default=False
        Run Lloyd's algorithm from the best tuple.
    random_state : None, int, Generator or RandomState
    n_threads : int, optional
        By default all that are allowed. The result does not depend on it.
    progress : bool or callable, default=False
        Show a bar, or call `progress(done, total)`, in tuples of the longest possible list.

    Returns
    -------
    Approximation

    Raises
    ------
    ValueError
        Before any work, with the size of the list, if the parameters are over budget.
    """
    check_cluster_count(n_clusters, X)
    X = as_rows(X)
    n_samples, k, eps = X.shape[0], check_cluster_count(n_clusters, X), check_eps(eps)
    delta = closeness(eps, check_choice(sampler, "sampler", SAMPLERS))
    rho, tau = _optional(rho, "rho"), _optional(tau, "tau")
    repeats, budget = _optional(repeats, "repeats"), _optional(max_candidates, "max_candidates")
    polish, threads = check_flag(polish, "polish"), check_threads(n_threads)
    rng, listening = as_generator(random_state, "bgjk.approximate"), reporter(progress, "tuple")

    proof = plan(k, eps, sampler=sampler)
    problem = Problem(k, n_samples, ranking_size(n_samples, k, eps))
    centroids = (QuantumSampler if delta else IndexSampler).centroids
    budget = budget or default_budget(k, repeats or proof.repeats, centroids)
    rho = rho and math.ceil(rho / (1 - delta) ** 4)
    chosen = choose(problem, proof, budget, rho, tau, repeats)

    source = (
        QuantumSampler(X, float(delta), n_threads, rng)
        if delta
        else IndexSampler(X, n_threads, rng)
    )
    with listening as report:
        finalists, covered, fewest_draws = _search(X, problem, chosen, source, rng, threads, report)
    costs = [qk.cost(X, centers, n_threads=n_threads) for centers in finalists]
    centers, cost = finalists[int(np.argmin(costs))], min(costs)
    if polish:
        centers, cost = lloyd(X, centers, n_threads)
    met = chosen.rho >= proof.rho and chosen.tau >= proof.tau and chosen.repeats >= proof.repeats
    return Approximation(
        centers=centers,
        cost=cost,
        unpolished_cost=min(costs),
        guaranteed=met and not delta and problem.n_ranked == n_samples,
        eps=eps,
        rho=fewest_draws // k,
        tau=chosen.tau,
        repeats=chosen.repeats,
        sampler=sampler,
        n_candidates=covered,
        resources=source.resources,
    )


def _optional(value: object, name: str) -> int | None:
    return None if value is None else check_count(value, name)


def _search(
    X: MatrixLike,
    problem: Problem,
    chosen: Parameters,
    source: IndexSampler | QuantumSampler,
    rng: np.random.Generator,
    threads: int,
    report: Callback | None,
) -> tuple[list[Doubles], int, int]:
    """Return the best few center sets, the tuples covered, and the fewest draws in any pool."""
    k, tau, n_threads = problem.k, chosen.tau, threads or None
    with warnings.catch_warnings():
        # Under 2k distinct rows is no fault of the caller's.
        warnings.simplefilter("ignore", UserWarning)
        seeds = source.initial(k)
    initial = distinct(rows_of(X, seeds))[0]
    if len(initial) < k:
        warnings.warn(
            f"X has only {len(initial)} distinct rows, fewer than n_clusters={k}; "
            "some centers will have no rows",
            stacklevel=3,
        )
    initial_cost = qk.cost(X, initial, n_threads=n_threads)
    n_draws = chosen.rho * k if initial_cost > 0 else 0
    sample = partial(source.sample, initial)
    draw = _buffered(sample, n_draws * chosen.repeats)
    if problem.n_ranked == problem.n_samples:
        rows, weights = rows_of(X, np.arange(problem.n_samples)), np.ones(problem.n_samples)
        n_drawable = int(np.all([(rows != center).any(axis=1) for center in initial], 0).sum())
    else:
        labels, n_drawable = qk.assign(X, initial, n_threads=n_threads), None
        rows, weights = ranking_sample(
            X, initial, labels, initial_cost, sample, problem.n_ranked, rng
        )
    estimator, keep = source.estimator(rows), source.finalists

    longest = int(problem.tuples(chosen.rho, tau, k))
    covered, fewest_draws = 0, n_draws

    def advance(done: int, total: int) -> None:
        if report:
            report(repeat * longest + done * longest // total, chosen.repeats * longest)

    best: list[_core._Candidate] = []
    for repeat in range(chosen.repeats):  # noqa: B007 (read by `advance`)
        points, copies, made = draw_pool(X, initial, draw, n_draws, tau * k, n_drawable)
        fewest_draws = min(fewest_draws, made)
        ceiling = best[-1]["cost"] if len(best) == keep else math.inf
        searched = _core.bgjk_search(
            points, copies, rows, weights, k, tau, keep, ceiling, estimator, threads,
            advance if report else None,
        )  # fmt: skip
        for found in searched["best"]:
            centers = found["centers"] = found["centers"][np.lexsort(found["centers"].T[::-1])]
            # Pools share the initial centers, so a tuple can turn up again.
            if not any(np.array_equal(centers, other["centers"]) for other in best):
                best.append(found)
        best = sorted(best, key=lambda candidate: candidate["cost"])[:keep]
        covered += searched["covered"]
    return [candidate["centers"] for candidate in best], covered, fewest_draws


def _buffered(sample: Callable[[int], Ids], expected: int) -> Callable[[int], Ids]:
    """Draw ahead, up to `expected` in all: a call to a sampler can cost a pass over the data."""
    spare = np.empty(0, np.int64)

    def draw(size: int) -> Ids:
        nonlocal spare, expected
        if len(spare) < size:
            more = max(size - len(spare), min(expected, _DRAWS_AHEAD))
            spare, expected = np.concatenate([spare, sample(more)]), expected - more
        drawn, spare = spare[:size], spare[size:]
        return drawn

    return draw
