"""A whole clustering: a fit of a coreset on the driver, then exact passes on the workers."""

from __future__ import annotations

from typing import Any

import numpy as np

from qikpp_native import _core
from qikpp_native._arrays import Floats, as_matrix
from qikpp_native._checks import check_cluster_count, check_flag, check_threads
from qikpp_native._columns import matched
from qikpp_native._kmeans import (
    DEFAULT_MAX_ITER,
    Clustering,
    Effort,
    FitOptions,
    InitLike,
    fit_options,
    to_clustering,
)
from qikpp_native._progress import Callback, ProgressLike, reporter
from qikpp_native._random import RandomStateLike, as_generator, draw_seed
from qikpp_native._seeding import Metric
from qikpp_native.distributed import _plan
from qikpp_native.distributed._blocks import Blocks
from qikpp_native.distributed._collections import Collection
from qikpp_native.distributed._coreset import Coreset, all_rows, draw_coreset
from qikpp_native.distributed._lloyd import Lloyd
from qikpp_native.distributed._passes import lazy_labels, total_cost
from qikpp_native.distributed._rows import first_bad_row
from qikpp_native.distributed._seeding import Seeder, check_enough_rows

# A coreset that is only a start needs no more seeds than this. Every row meets them, several times.
_SEEDS_OF_A_START = 256


def kmeans(
    X: Collection,
    n_clusters: int,
    *,
    effort: Effort = "standard",
    init: InitLike = "k-means++",
    n_init: int = 1,
    max_iter: int | None = None,
    tol: float = 1e-4,
    n_local_trials: int | None = None,
    balanced: bool = False,
    sample_weight: object = None,
    metric: Metric = "euclidean",
    compute_labels: bool = True,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
    progress: ProgressLike = False,
) -> Clustering:
    """Cluster a Dask collection.

    A weighted sample of bounded size, a coreset, is gathered and fitted on the driver. Exact Lloyd
    iterations on all rows then start from its centers, and take a pass each.

    Parameters
    ----------
    X, sample_weight, metric, random_state
        As for `kmeans_plusplus`.
    n_clusters : int
    effort : {"standard", "quick", "thorough"}
        The effort of `qikpp_native.kmeans` on the coreset. "quick" also leaves out the exact
        iterations. Where memory cuts its coreset short, as with many clusters, it makes a few
        passes of the approximate search on the workers instead.
    init, n_init, n_local_trials
        As for `qikpp_native.kmeans`, on the coreset. Under "standard", given centers need no
        coreset, and the iterations are those that one machine would make from them.
    max_iter : int, optional
        The most exact iterations, 300 by default. Under "quick", the rounds on the coreset.
    tol : float
        As for `qikpp_native.kmeans`.
    balanced : bool
        As for `qikpp_native.kmeans`, on the coreset. No iterations on all rows follow at any
        effort, since they would make the clusters uneven again.
    compute_labels : bool
        False skips the last pass, and leaves `labels`, `sizes` and `cost` as None.
    n_threads : int, optional
        For the fit on the driver. A task always uses one thread.
    progress : bool or callable
        True shows a tqdm bar. A callable gets ``(done, total)`` in iterations, and may raise to
        stop the call.

    Returns
    -------
    Clustering
        Its `labels` are a lazy Dask array, as from `assign`. `sizes` and `cost` are exact, over all
        rows. `distance_evaluations` leaves out those of the passes that draw the coreset.

    Warns
    -----
    UserWarning
        If a cluster ends up empty, as when `X` has fewer than `n_clusters` distinct rows.
    """
    threads = check_threads(n_threads)
    X, init = matched(X, init)
    blocks = Blocks(X, sample_weight, metric)
    count = check_cluster_count(n_clusters, blocks.rows)
    options = fit_options(
        blocks.n_features,
        count,
        effort=effort,
        init=init,
        n_init=n_init,
        max_iter=max_iter,
        tol=tol,
        n_local_trials=n_local_trials,
        balanced=balanced,
        compute_labels=check_flag(compute_labels, "compute_labels"),
        random_state=random_state,
    )
    if not isinstance(options.init, str):
        options = options._replace(init=_starting_centers(blocks, options.init).astype(np.float64))
    with reporter(progress, "iteration") as report:
        fit = _fit(blocks, count, options, threads, report)
    if options.compute_labels:
        fit["labels"] = lazy_labels(blocks, fit["centers"])
    return to_clustering(fit, options)


def _starting_centers(blocks: Blocks, init: Any) -> Floats:
    """Return a copy of the given centers, as they would be returned. Refuses bad ones at once."""
    bad_row = first_bad_row(init, None, blocks.metric, "init")
    if bad_row is not None:
        raise bad_row.error()
    with np.errstate(over="ignore"):
        centers = _core.rows_as_centers(init, blocks.metric).astype(blocks.dtype)
    too_large = np.isinf(centers).any(axis=1)
    if too_large.any():
        raise ValueError(f"init has a value in row {too_large.argmax()} that X's type cannot hold")
    return centers


def _fit(
    blocks: Blocks, count: int, options: FitOptions, threads: int, report: Callback | None
) -> _core._Clustering:
    """Return the fields of the result, as the core names them."""
    iterates = options.effort != "quick" and not options.balanced
    if iterates and options.effort == "standard" and not isinstance(options.init, str):
        centers, evaluations, refines = options.init.astype(blocks.dtype), 0, False
        start = "given centers"
    else:
        # max_iter and progress belong to the exact iterations, if there are any.
        on_coreset = options._replace(max_iter=0) if iterates else options
        fit, refines = _fit_coreset(
            blocks, count, on_coreset, threads, None if iterates else report
        )
        if not (iterates or refines or options.compute_labels):
            return fit
        centers, evaluations = fit["centers"], fit["distance_evaluations"]
        start = f"a fit on the driver ({fit['plan']})"

    lloyd = Lloyd(blocks, centers, approximate=refines)
    n_rows = int(lloyd.totals.sizes.sum())
    _check_rows(count, n_rows, int(lloyd.totals.members.sum()))
    approximate_passes = 0
    if refines:
        lloyd.refine()
        approximate_passes = lloyd.passes
        start += f", then {approximate_passes} approximate passes"
        if options.compute_labels:
            lloyd.make_totals_exact()
    if iterates:
        max_iter = options.max_iter or DEFAULT_MAX_ITER
        lloyd.iterate(max_iter, options.tol, options.compute_labels, report)
        if report:
            report(max_iter, max_iter)
    if lloyd.totals.cost < _core.smallest_total:
        total_cost(blocks, lloyd.centers)  # Refuses a cost that is zero only from underflow.
    return {
        "centers": lloyd.centers,
        "labels": np.empty(0, np.int64),
        "sizes": lloyd.totals.sizes,
        "cost": lloyd.totals.cost,
        "occupied": int(np.count_nonzero(lloyd.totals.members)),
        "n_iter": lloyd.n_iter if iterates else fit["n_iter"],
        "converged": lloyd.converged if iterates else fit["converged"],
        "distance_evaluations": evaluations + lloyd.evaluations,
        "offsets": np.empty(0),
        "plan": f"{start}, then {lloyd.passes - approximate_passes} exact passes on the workers",
    }


def _fit_coreset(
    blocks: Blocks, count: int, options: FitOptions, threads: int, report: Callback | None
) -> tuple[_core._Clustering, bool]:
    """Return the fit, and whether the workers are to refine it."""
    random = as_generator(options.seed, "distributed.kmeans")
    may_refine = options.effort == "quick" and not options.balanced
    coreset, refines = _gather_coreset(blocks, count, may_refine, random)
    rows, weights = coreset.rows, coreset.weights
    if len(weights) < count:  # The core wants a row for each center, though not one with weight.
        rows = rows[np.arange(count) % len(weights)]
        weights = np.pad(weights, (0, count - len(weights)))
    options = options._replace(seed=draw_seed(random), compute_labels=not refines)
    fit = _core.kmeans(as_matrix(rows), count, options, report, weights, blocks.metric, threads)
    return fit, refines


def _gather_coreset(
    blocks: Blocks, count: int, may_refine: bool, random: np.random.Generator
) -> tuple[Coreset, bool]:
    """Return the rows to fit, and whether they are only a start for the quick effort."""
    seeder = Seeder(blocks, count, None, draw_seed(random))
    seeder.begin()
    _check_rows(count, seeder.n_rows, seeder.n_positive)
    row_bytes = _plan.row_bytes(seeder.census)
    size = _plan.coreset_size(count, row_bytes)
    if seeder.n_positive <= size:
        return all_rows(blocks), False
    only_a_start = may_refine and _plan.is_coreset_cut_short(count, row_bytes)
    if only_a_start:
        seeder.count = min(count, _SEEDS_OF_A_START)
    seeder.run(trials=1)
    return draw_coreset(seeder, size, draw_seed(random)), only_a_start


def _check_rows(count: int, n_rows: int, n_positive: int) -> None:
    check_enough_rows(count, n_rows, n_rows)
    if n_positive == 0:
        raise ValueError("every sample weight is zero")
