"""Size limits hold exactly, and the labels are the cheapest that a linear program finds."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn.base

import processes
import qikpp_native as qk
from transport import best_cycle, bounds, costs_of, greedy_labels, least_cost

EFFORTS = ["standard", "quick", "thorough"]


def assert_obeys(labels, costs, **limits):
    sizes, (lower, upper) = np.bincount(labels, minlength=costs.shape[1]), bounds(costs, **limits)
    assert (lower <= sizes).all()
    assert (sizes <= upper).all()


def assert_cheapest(labels, costs, **limits):
    assert_obeys(labels, costs, **limits)
    assert best_cycle(costs, labels, **limits) == 0


def equal_sizes(n, k):
    return {"size_min": n // k, "size_max": -(-n // k)}


def random_problem(seed):
    """Rows, centers, weights and limits of every awkward kind, in turn."""
    rng = np.random.default_rng(seed)
    n, k, d = rng.integers(1, 150), rng.integers(1, 25), rng.choice([1, 2, 7, 60])
    X, centers = rng.normal(size=(n, d)), rng.normal(size=(k, d))
    if seed % 4 == 1:  # Ties.
        X, centers = X.round(), centers.round()
    elif seed % 4 == 2:  # Duplicates.
        X, centers = X[rng.integers(3, size=n) % n], centers[rng.integers(k, size=k)]
    elif seed % 4 == 3:  # Far from home.
        centers *= 30
    weights = [None, rng.random(n) * (rng.random(n) < 0.6), rng.lognormal(size=n)][seed % 3]
    sizes = rng.multinomial(n, rng.dirichlet(np.ones(k)))
    lower, upper = np.maximum(sizes - rng.integers(3, size=k), 0), sizes + rng.integers(3, size=k)
    limits = [
        equal_sizes(n, k),
        {"size_min": lower, "size_max": upper},
        {"size_min": lower},
        {"size_max": upper},
        {"size_min": n // k // 2, "size_max": 3 * n // k // 2 + 1},
    ][seed % 5]
    return X, centers, weights, limits


def uneven_rows(n=1200, d=6, seed=0):
    """Groups of very different sizes, so that even limits bind."""
    rng = np.random.default_rng(seed)
    groups = rng.choice(8, size=n, p=rng.dirichlet(np.full(8, 0.7)))
    return 4 * rng.normal(size=(8, d))[groups] + rng.normal(size=(n, d))


@pytest.mark.parametrize("seed", range(120))
def test_assign_costs_what_a_linear_program_does(seed):
    X, centers, weights, limits = random_problem(seed)
    costs = costs_of(X, centers, weights)
    labels = qk.assign(X, centers, sample_weight=weights, **limits)
    assert_cheapest(labels, costs, **limits)
    assert costs[np.arange(len(X)), labels].sum() == pytest.approx(least_cost(costs, **limits))


@pytest.mark.parametrize("seed", range(5))
def test_both_references_catch_a_greedy_assignment(seed):
    rng = np.random.default_rng(seed)
    costs = costs_of(rng.normal(size=(100, 2)), rng.normal(size=(10, 2)))
    labels = greedy_labels(costs, 10)
    assert_obeys(labels, costs, size_max=10)
    assert costs[np.arange(100), labels].sum() != pytest.approx(least_cost(costs, size_max=10))
    assert best_cycle(costs, labels, size_max=10) > 0


@pytest.mark.parametrize("seed", range(40))
def test_wild_weights(seed):
    X, centers, _, limits = random_problem(seed)
    weights = 10.0 ** np.random.default_rng(seed).uniform(-30, 30, len(X))
    labels = qk.assign(X, centers, sample_weight=weights, **limits)
    assert_cheapest(labels, costs_of(X, centers, weights), **limits)


def test_a_heavy_row_on_its_center_does_not_drown_the_others():
    X, centers = uneven_rows(300), uneven_rows(12, seed=1)
    X[0], weights = centers[0], np.r_[1e40, np.ones(299)]
    labels = qk.assign(X, centers, sample_weight=weights, size_max=25)
    assert_cheapest(labels, costs_of(X, centers, weights), size_max=25)


def test_a_float_that_is_whole_is_a_limit():
    X, centers = uneven_rows(100), uneven_rows(4, seed=1)
    for size_max in np.ceil(100 / 4), np.full(4, 25, "f4"), [25.0, 25, 25, 25]:
        assert np.bincount(qk.assign(X, centers, size_max=size_max)).tolist() == [25] * 4
    assert np.bincount(qk.assign(X, centers, size_max=[1, 1, 1, np.inf]))[3] >= 97


def test_rows_without_weight_go_as_near_as_the_room_allows():
    X = [[0], [0.1], [0.2], [0.3], [9], [10]]
    labels = qk.assign(X, [[0], [10]], sample_weight=[0, 1, 1, 0, 0, 0], size_max=3)
    assert labels.tolist() == [0, 0, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("n", "d", "k", "kind"),
    [
        (6000, 2, 150, "uneven"),
        (3000, 100, 200, "uneven"),
        (5000, 3, 200, "identical"),
        (5000, 20, 100, "identical"),
        (4000, 2, 200, "clump"),
        (4000, 50, 100, "clump"),
        (4000, 8, 100, "one crowd"),
        (3000, 2, 60, "one far center"),
        (300, 4, 300, "uneven"),
    ],
)
@pytest.mark.parametrize("weighted", [False, True])
def test_lists_grow_until_the_labels_are_the_cheapest(n, d, k, kind, weighted):
    rng = np.random.default_rng(n + d)
    X, centers = uneven_rows(n, d).astype("f4"), 4 * rng.normal(size=(k, d)).astype("f4")
    if kind in ("identical", "clump"):
        X *= 1e-3 * (kind == "clump")
    elif kind == "one crowd":
        X[: n // 3] = X[0]
    elif kind == "one far center":
        centers[0] = 1e4
    weights = rng.integers(4, size=n) if weighted else None
    labels = qk.assign(X, centers, sample_weight=weights, **equal_sizes(n, k))
    assert_cheapest(labels, costs_of(X, centers, weights), **equal_sizes(n, k))


@pytest.mark.parametrize("d", [2, 60])
@pytest.mark.parametrize(
    "limits", [equal_sizes(5030, 80), {"size_min": 55}, {"size_max": 70}, {"size_max": 63}], ids=str
)
def test_many_rows_cross_the_gaps_between_groups(d, limits):
    """Each group has as many centers as the next, so whole groups are too full or too empty."""
    rng = np.random.default_rng(d)
    places = 6 * rng.normal(size=(8, d))
    X = places[rng.choice(8, size=5030, p=np.arange(1, 9) / 36)] + rng.normal(size=(5030, d))
    centers = places.repeat(10, axis=0) + rng.normal(size=(80, d))
    assert_cheapest(qk.assign(X, centers, **limits), costs_of(X, centers), **limits)


def check_fit(X, k, limits, weights=None, metric="euclidean", **options):
    found = qk.kmeans(
        X, k, sample_weight=weights, metric=metric, random_state=0, **limits, **options
    )
    costs = costs_of(X, found.centers, weights, metric)
    assert found.sizes.tolist() == np.bincount(found.labels, minlength=k).tolist()
    assert found.cost == pytest.approx(costs[np.arange(len(costs)), found.labels].sum(), rel=1e-5)
    if options.get("compute_labels") == "approximate":
        assert_obeys(found.labels, costs, **limits)
    else:
        assert_cheapest(found.labels, costs, **limits)
    return found


@pytest.mark.filterwarnings("ignore:only .* distinct clusters")
@pytest.mark.parametrize("seed", range(180))
def test_fits_of_awkward_problems(seed):
    effort = EFFORTS[seed // 60]
    X, centers, weights, limits = random_problem(seed)
    if len(centers) > len(X) or (weights is not None and not weights.any()):
        with pytest.raises(ValueError, match=r"only \d+ rows|weight is zero"):
            qk.kmeans(X, len(centers), sample_weight=weights, **limits)
    else:
        init = centers if seed % 11 < 3 else "k-means++"
        check_fit(X, len(centers), limits, weights, effort=effort, init=init)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    "kind", ["float32", "uint8", "sparse", "cosine", "weights", "offset", "approximate", "restarts"]
)
def test_every_kind_of_fit(effort, kind):
    X, options = uneven_rows(), {}
    if kind in ("float32", "uint8"):
        X = (5 * X + 128).astype(kind)
    elif kind == "sparse":
        X = sp.csr_array(np.maximum(X, 0))
    elif kind == "offset":
        X += 1e9
    else:
        options = {
            "cosine": {"metric": "cosine"},
            "weights": {"weights": np.random.default_rng(0).integers(5, size=len(X))},
            "approximate": {"compute_labels": "approximate"},
            "restarts": {"n_init": 3},
        }[kind]
    check_fit(X, 14, equal_sizes(1200, 14), effort=effort, **options)


@pytest.mark.parametrize(("compute_labels", "weighted"), [("approximate", False), (True, True)])
def test_quick_among_many_wide_centers(compute_labels, weighted):
    """Unweighted rows meet only lists of these centers, and weighted ones all."""
    # Among far groups, the few clusters that span two would decide the cost by luck. On these rows
    # quick costs 0.97 of standard, give or take 0.008, and centers at random rows cost 1.7.
    random = np.random.default_rng(1)
    X = (random.exponential(size=(4000, 6)) @ random.normal(size=(6, 200))).astype("f4")
    weights = np.random.default_rng(0).integers(1, 3, size=len(X)) if weighted else None
    limits = equal_sizes(4000, 320)
    options = {"effort": "quick", "compute_labels": compute_labels}
    found = check_fit(X, 320, limits, weights, **options)
    assert found.cost < 1.02 * check_fit(X, 320, limits, weights).cost


@pytest.mark.filterwarnings("ignore:only .* distinct clusters")
@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("copies", [2000, 3000])
def test_thousands_of_identical_rows(effort, copies):
    X = uneven_rows(3000)
    X[:copies] = X[0]
    check_fit(X, 100, equal_sizes(3000, 100), effort=effort, max_iter=2)


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("compute_labels", [True, "approximate"])
@pytest.mark.parametrize("n", [1200, 60_000])  # Quick fits a coreset of the second.
def test_limits_that_bind_nowhere_give_the_free_fit(effort, compute_labels, n):
    options = {"effort": effort, "compute_labels": compute_labels, "random_state": 1}
    X = uneven_rows(n, 3)
    free = qk.kmeans(X, 9, **options)
    tight = {"size_min": free.sizes, "size_max": free.sizes}
    for limits in {"size_min": free.sizes.min(), "size_max": free.sizes.max()}, tight:
        found = qk.kmeans(X, 9, **limits, **options)
        assert found.cost == free.cost
        np.testing.assert_array_equal(found.labels, free.labels)
    np.testing.assert_array_equal(
        qk.assign(X, free.centers, size_min=1), qk.assign(X, free.centers)
    )


def test_standard_is_lloyds_algorithm_with_the_cheapest_labels():
    X, limits = uneven_rows(400), equal_sizes(400, 7)
    centers = init = X[:7]
    for _ in range(3):
        labels = qk.assign(X, centers, **limits)
        centers = np.array([X[labels == c].mean(axis=0) for c in range(7)])
    found = qk.kmeans(X, 7, init=init, max_iter=3, tol=0, **limits)
    np.testing.assert_allclose(found.centers, centers)
    assert (found.n_iter, found.converged) == (3, False)
    last = qk.kmeans(X, 7, init=init, tol=0, **limits)
    assert last.converged
    np.testing.assert_allclose(last.centers, [X[last.labels == c].mean(axis=0) for c in range(7)])


@pytest.mark.parametrize("effort", EFFORTS)
def test_each_group_finds_the_limits_that_suit_it(effort):
    sizes = [10, 300, 40, 120]
    X = np.repeat(100 * np.eye(4), sizes, axis=0) + uneven_rows(470, 4) / 100
    assert check_fit(X, 4, {"size_max": sizes}, effort=effort).cost < 470


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_closed_cluster_stays_empty_without_a_warning(effort):
    assert check_fit(uneven_rows(), 3, {"size_max": [700, 0, 700]}, effort=effort).sizes[1] == 0


def test_limits_take_the_place_of_the_optimum_on_one_column():
    found = check_fit(np.arange(60.0)[:, None] ** 3, 4, equal_sizes(60, 4), effort="thorough")
    assert np.count_nonzero(np.diff(found.labels)) == 3


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_fit_ends_no_higher_than_its_first_centers(effort):
    X, limits = uneven_rows(), equal_sizes(1200, 20)
    best = qk.kmeans(X, 20, effort="thorough", n_init=3, random_state=0, **limits)
    assert check_fit(X, 20, limits, effort=effort, init=best.centers).cost <= best.cost * (1 + 1e-9)


def test_more_effort_costs_less():
    # Among far groups, luck would outweigh the effort. On these rows thorough gains 0.3% on quick
    # and quick 0.5% on standard, and the mean of ten seeds varies by less than 0.1%.
    X, limits = np.random.default_rng(0).exponential(size=(2000, 20)), equal_sizes(2000, 40)
    seeds = range(10)
    standard, quick, thorough = (
        np.mean([qk.kmeans(X, 40, effort=e, random_state=s, **limits).cost for s in seeds])
        for e in EFFORTS
    )
    assert thorough < standard
    assert thorough < quick < 1.01 * standard


@pytest.mark.parametrize("effort", EFFORTS)
def test_removed_rows_of_an_index_do_not_count(effort):
    X = uneven_rows(900)
    index = qk.Index(X)
    index.remove(np.arange(0, 900, 3))
    found = index.kmeans(10, effort=effort, size_min=60, random_state=0)
    assert_cheapest(found.labels, costs_of(X[index.ids], found.centers), size_min=60)
    with pytest.raises(ValueError, match="610 rows, but there are only 600"):
        index.kmeans(10, size_min=61)


@pytest.mark.parametrize(
    ("effort", "n", "d", "k"),
    [("standard", 3000, 200, 300), ("quick", 3000, 200, 300), ("thorough", 9000, 2, 20)],
)
def test_the_same_bits_on_any_number_of_threads(effort, n, d, k):
    X = uneven_rows(n, d).astype("f4")
    options = {"effort": effort, "max_iter": 2, "random_state": 0, **equal_sizes(n, k)}
    one, three = (qk.kmeans(X, k, n_threads=threads, **options) for threads in (1, 3))
    assert one.cost == three.cost
    np.testing.assert_array_equal(one.centers, three.centers)
    np.testing.assert_array_equal(one.labels, three.labels)


@pytest.mark.parametrize("effort", EFFORTS)
def test_centers_alone_are_the_same_centers(effort):
    options = {"effort": effort, "random_state": 0, "size_max": 100}
    alone = qk.kmeans(uneven_rows(), 12, compute_labels=False, **options)
    assert alone.labels is None
    np.testing.assert_array_equal(alone.centers, qk.kmeans(uneven_rows(), 12, **options).centers)


@pytest.mark.parametrize("effort", EFFORTS)
def test_progress_rises_through_both_stages(effort):
    calls = []
    options = {"effort": effort, "max_iter": 3, "n_init": 2, "size_max": 100, "random_state": 0}
    qk.kmeans(uneven_rows(), 12, progress=lambda *call: calls.append(call), **options)
    assert calls == sorted(set(calls))
    assert {(0, 12), (3, 12), (6, 12), (9, 12), (12, 12)} <= set(calls)


def test_a_signal_stops_the_solver():
    def interrupt(*_):
        raise KeyboardInterrupt

    rng = np.random.default_rng(0)
    X, centers = rng.random((200_000, 2)), 1 + rng.random((2000, 2))
    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
        with pytest.raises(KeyboardInterrupt):
            qk.assign(X, centers, size_max=100)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        ({"size_min": 26}, ValueError, "size_min needs 4 x 26 = 104 rows, but there are only 100"),
        ({"size_max": 24}, ValueError, "room for only 4 x 24 = 96 rows, but there are 100"),
        ({"size_min": [50, 50, 1, 0]}, ValueError, "size_min needs 101 rows"),
        ({"size_max": [50, 49, 0, 0]}, ValueError, "room for only 99 rows"),
        ({"size_min": 2**62}, ValueError, "but there are only 100 rows"),
        (
            {"size_min": 9, "size_max": [50, 50, 8, 50]},
            ValueError,
            "9 for cluster 2, which is above",
        ),
        ({"size_max": [100]}, ValueError, "one for each of the 4 clusters"),
        ({"size_max": [[25] * 4]}, ValueError, "one for each of the 4 clusters"),
        ({"size_min": -1}, ValueError, "size_min must be at least 0"),
        ({"size_max": 25.5}, TypeError, "size_max must be an integer"),
        ({"size_max": [30, 30, None, 30]}, TypeError, r"size_max\[2\] must be an integer"),
        ({"size_min": True}, TypeError, "size_min must be an integer"),
    ],
)
def test_impossible_limits_are_refused_before_a_row_is_read(limits, error, message):
    X = np.full((100, 2), np.nan)
    with pytest.raises(error, match=message):
        qk.kmeans(X, 4, **limits)
    with pytest.raises(error, match=message):
        qk.assign(X, np.eye(4, 2), **limits)


@pytest.mark.parametrize(
    ("scale", "message"), [(np.nan, "NaN in row 0"), (1e160, "overflow"), (1e-170, "vanish")]
)
def test_bad_values_are_named(scale, message):
    X, centers = uneven_rows(100), uneven_rows(5, seed=1)
    with pytest.raises(ValueError, match=message):
        qk.assign(X * scale, centers * np.nan_to_num(scale, nan=1), size_max=20)
    with pytest.raises(ValueError, match=message):
        qk.kmeans(X * scale, 5, size_max=20)


def test_the_estimator_keeps_the_limits_and_predicts_the_nearest():
    X = uneven_rows()
    model = sklearn.base.clone(qk.KMeans(12, size_max=np.full(12, 100), random_state=0))
    assert_cheapest(model.fit_predict(X), costs_of(X, model.cluster_centers_), size_max=100)
    np.testing.assert_array_equal(model.predict(X), qk.assign(X, model.cluster_centers_))
    assert -model.score(X) < model.inertia_
    with pytest.raises(ValueError, match="partial_fit cannot keep size_min or size_max"):
        model.partial_fit(X)


def test_many_fits_keep_the_limits():
    fits = qk.kmeans_many([uneven_rows(200), uneven_rows(190)], 4, size_max=50)
    assert [fit.sizes.max() for fit in fits] == [50, 50]
    with pytest.raises(ValueError, match="problem 1: size_min needs 4 x 50"):
        qk.kmeans_many([uneven_rows(200), uneven_rows(190)], 4, size_min=50)


def test_memory_for_rows_far_from_home_does_not_grow_with_the_centers():
    code = """
        def kilobytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        rng = np.random.default_rng(0)
        X, centers = 1e-3 * rng.normal(size=(6000, 8)), rng.normal(size=({0}, 8))
        before = kilobytes("VmRSS:")
        qk.assign(X, centers, size_max=6000 // {0}, n_threads=1)
        print(1024 * (kilobytes("VmHWM:") - before))
    """
    few, many = (int(processes.run(code.format(k))) for k in (200, 2000))
    assert many < min(2 * few, 6000 * 2000 * 4 / 2)
