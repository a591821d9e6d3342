"""kmeans_many gives what a loop over kmeans would."""

import inspect
import threading
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

import processes
import qikpp_native as qk

STACK = np.random.default_rng(0).normal(size=(5, 300, 4)).astype("f4")


def bits(found):
    fields = vars(found).values()
    return [(f.dtype, f.tobytes()) if isinstance(f, np.ndarray) else f for f in fields]


def assert_as_loop(Xs, k, n_threads=None, each=None, **options):
    each = each or {}
    found = qk.kmeans_many(Xs, k, random_state=3, n_threads=n_threads, **each, **options)
    for i, (X, result) in enumerate(zip(Xs, found, strict=True)):
        own = {name: values[i] for name, values in each.items()}
        assert bits(result) == bits(qk.kmeans(X, k, random_state=3, n_threads=1, **own, **options))


def test_it_takes_the_options_of_kmeans():
    single, many = (
        [(p.name, p.default) for p in inspect.signature(call).parameters.values()][1:]
        for call in (qk.kmeans, qk.kmeans_many)
    )
    assert many == [option for option in single if option[0] not in ("fixed_centers", "row_sizes")]


@pytest.mark.parametrize("n_threads", [2, 7])
@pytest.mark.parametrize("effort", ["standard", "quick", "thorough"])
def test_problems_of_any_shape_and_type_on_any_threads(effort, n_threads):
    random = np.random.default_rng(0)
    Xs = [
        STACK[0],
        random.normal(size=(12_000, 5)),  # Large enough to get all threads.
        random.integers(200, size=(40, 1)),
        sp.random_array((80, 30), density=0.3, rng=random),
        STACK[1, :9].tolist(),
        STACK[2].astype("f2"),
    ]
    assert_as_loop(Xs, 6, n_threads, effort=effort, max_iter=3)


@pytest.mark.parametrize(
    "options",
    [
        {"metric": "cosine"},
        {"init": "random", "n_init": 3},
        {"compute_labels": False, "tol": 0.1, "n_local_trials": 1},
        {"effort": "quick", "compute_labels": "approximate"},
        {"each": {"init": STACK[:, :6]}},
        {"each": {"sample_weight": STACK[:, :, 0] ** 2}},
        {"each": {"sample_weight": [None, np.arange(300), None, None, [2] * 300]}},
    ],
    ids=lambda options: "-".join(options.get("each", options)),
)
def test_options_reach_every_problem(options):
    assert_as_loop(STACK, 6, **options)


def unaligned(array):
    shifted = np.zeros(array.nbytes + 1, "u1")[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


LAYOUTS = {
    "parts of rows": lambda A: A.reshape(A.shape[1], len(A), -1).swapaxes(0, 1),
    "Fortran": np.asfortranarray,
    "reversed": lambda A: A[::-1, ::-1, ::-1],
    "every other column": lambda A: A[:, :, ::2],
    "one column": lambda A: A[:, :, 1, None],
    "broadcast": lambda A: np.broadcast_to(A[:1, :, :1], A.shape),
    "unaligned": unaligned,
}


@pytest.mark.parametrize("dtype", ["f2", "f8"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_strides_are_read_without_a_copy_of_the_array(layout, dtype):
    Xs = LAYOUTS[layout](np.random.default_rng(0).normal(size=(6, 4000, 4)).astype(dtype))
    assert_as_loop(Xs, 3, max_iter=2)
    tracemalloc.start()
    qk.kmeans_many(Xs, 3, max_iter=2, compute_labels=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Xs.nbytes / 2


def test_any_iterable_will_do_even_an_empty_one():
    ragged = np.empty(2, object)
    ragged[:] = [STACK[0], STACK[1, :50]]
    for Xs in (ragged, iter(ragged)):
        assert [len(found.labels) for found in qk.kmeans_many(Xs, 2)] == [300, 50]
    assert qk.kmeans_many([], 2) == qk.kmeans_many(STACK[:0], 2) == []


def with_nans():
    Xs = STACK.copy()
    Xs[2, 7, 1] = Xs[4, 0, 0] = np.nan
    return Xs


@pytest.mark.parametrize(
    ("Xs", "options", "message"),
    [
        (with_nans(), {"n_threads": 1}, "^problem 2: X has a NaN in row 7$"),
        (with_nans(), {"n_threads": 5}, "^problem 2: X has a NaN in row 7$"),
        ([STACK[0], STACK[0, :2]], {}, "^problem 1: n_clusters is 3, but there are only 2 rows"),
        ([STACK[0], STACK[0, :0]], {}, "^problem 1: X has no rows"),
        ([STACK[0], STACK[0, 0]], {}, "^problem 1: X must be 2-D"),
        ([STACK[0], [["a"]]], {}, "^problem 1: X must hold real numbers"),
        (np.ma.masked_invalid(with_nans()), {}, "^problem 2: X has a masked entry in row 7"),
        (STACK[0], {}, r"Xs must be 3-D.* got shape \(300, 4\)"),
        ({"a": STACK[0]}, {}, "Xs must be a sequence .* got dict"),
        (STACK, {"sample_weight": np.ones(300)}, "each of the 5 problems, got 300"),
        (STACK, {"sample_weight": np.ones(5)}, r"^problem 0: sample_weight must have shape \(300,"),
        (STACK[:2], {"sample_weight": [None, -np.ones(300)]}, "^problem 1: sample_weight must be"),
        (STACK, {"init": STACK[:, :2]}, "^problem 0: init has 2 rows"),
        (STACK, {"init": with_nans()[:, 5:8]}, "^problem 2: init has a NaN in row 2"),
        (STACK, {"init": None}, "init must be a sequence"),
        (STACK, {"effort": "fast"}, "^effort must be one of"),
    ],
)
def test_an_error_names_the_problem_and_the_cause(Xs, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qk.kmeans_many(Xs, 3, **options)


def test_warnings_are_summed_up_in_one():
    Xs = STACK.copy()
    Xs[[1, 3]] = 0
    with pytest.warns(
        UserWarning, match="^2 of 5 problems .* problem 1, only 1 distinct"
    ) as caught:
        qk.kmeans_many(Xs, 3)
    assert [warning.filename for warning in caught] == [__file__]


def test_progress_counts_problems_on_the_calling_thread_and_can_stop_them():
    calls = []
    qk.kmeans_many(
        [*STACK] * 20, 8, n_threads=3, progress=lambda *a: calls.append((*a, threading.get_ident()))
    )
    assert calls == sorted(set(calls))
    assert calls[-1] == (100, 100, threading.get_ident())
    assert {call[1:] for call in calls} == {calls[-1][1:]}
    with pytest.raises(ZeroDivisionError):
        qk.kmeans_many(STACK, 8, n_threads=3, progress=lambda done, total: 1 / 0)


@pytest.mark.parametrize(
    "call",
    [
        "qk.kmeans_many([X] * 2, 2000, n_init=1000, n_threads=2)",
        "qk.kmeans_many([X], 2000, n_init=1000, n_threads=2)",
        "qk.kmeans_many([X[:50]] * 10_000, 20, n_init=1000, n_threads=2)",
        "qk.kmeans_many([X.reshape(-1, 1)] * 500, 1000, effort='thorough', n_threads=2)",
    ],
    ids=["a thread each", "all threads", "small", "one column"],
)
def test_ctrl_c_stops_every_thread(call):
    # If the signal went unheeded, the limit on processor time would end the process.
    code = f"""
        import os, resource, signal, threading
        X = np.random.default_rng(0).random((100_000, 16), dtype="f4")
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped")
    """
    assert processes.run(code) == "stopped"
