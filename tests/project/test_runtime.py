"""Behaviour inside a larger program: threads, forks, signals and progress."""

import contextlib
import pickle
import re
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import processes
import qikpp_native as qk
from qikpp_native import bgjk, quantum

X = np.random.default_rng(0).normal(size=(30_000, 16)).astype(np.float32)
with_openmp = pytest.mark.skipif(sys.platform != "linux", reason="the module has its own threads")


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"n_local_trials": None}])
@pytest.mark.parametrize("k", [1, 40])
def test_progress_rises_to_the_total(k, options):
    calls = []
    qk.kmeans_plusplus(X, k, progress=lambda *call: calls.append(call), **options)
    assert calls == sorted(set(calls))
    assert calls[-1] == (k, k)
    assert {total for _, total in calls} == {k}


def test_progress_bar(capsys):
    qk.kmeans_plusplus(X, 40, progress=True)
    assert "40/40" in capsys.readouterr().err


def test_a_callback_may_read_the_index_but_not_change_it():
    index = qk.Index(X)
    sizes = []
    index.seed(3, progress=lambda *_: sizes.append(len(index.seed(2).indices)))
    assert set(sizes) == {2}
    with pytest.raises(RuntimeError, match="inside one of its own calls"):
        index.seed(3, progress=lambda *_: index.add(X[0]))
    assert index.add(X[0]).tolist() == [len(X)]


@pytest.mark.parametrize(
    "call",
    [
        "index.seed(len(X))",
        "index.seed(50_000, n_local_trials=None)",
        "index.seed(len(X), method='paper')",
        "index.sample(X[:100_000], 10**8)",
        "qk.cost(X, X)",
        "qk.aspect_ratio(X, exact=True)",
        "qk.baselines.kmeans_plusplus(X, len(X))",
        "qk.Index(np.broadcast_to(np.zeros(10**5, 'f4'), (10**8, 10**5)))",
    ],
)
@processes.posix_only
def test_ctrl_c_stops_a_call_that_would_take_minutes(call):
    # If the signal went unheeded, the limit on processor time would end the process.
    assert (
        processes.run(f"""
        import os, resource, signal, threading
        X = np.random.default_rng(0).random((400_000, 32), dtype="f4")
        index = qk.Index(X)
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
        threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(len(index.seed(5).indices), index.add(X[0]))
    """)
        == "5 [400000]"
    )


@processes.posix_only
def test_a_forked_child_gives_the_same_rows_while_the_parent_is_seeding():
    assert (
        processes.run("""
        import multiprocessing, threading
        X = np.random.default_rng(0).random((100_000, 32))
        index = qk.Index(X, n_threads=2)

        def work():
            rows = qk.kmeans_plusplus(X, 99, random_state=1, n_threads=2)[1]
            index.add(X[:0])
            return rows.tolist(), index.seed(9, random_state=1).indices.tolist()

        expected, started, done = work(), threading.Event(), threading.Event()
        hold = lambda *_: (started.set(), done.wait())
        threading.Thread(target=lambda: index.seed(2, progress=hold)).start()
        started.wait()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            try:
                print(pool.apply_async(work).get(60) == expected)
            finally:
                done.set()
    """)
        == "True"
    )


def test_concurrent_seedings_match_serial_ones():
    index = qk.Index(X)

    def rows(seed):
        return index.seed(200, random_state=seed).indices.tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(rows, range(16))) == list(map(rows, range(16)))


def test_omp_num_threads_sets_the_default_thread_count():
    assert processes.run("print(qk._core.thread_count())", OMP_NUM_THREADS="3") == "3"


@with_openmp
def test_threadpoolctl_sets_the_default_thread_count():
    for limit in (1, 3):
        with threadpool_limits(limit, "openmp"):
            assert qk._core.thread_count() == limit


@with_openmp
def test_a_limit_of_one_starts_no_thread():
    assert processes.run("""
        import os, threadpoolctl
        X = np.random.default_rng(0).random((100_000, 32))
        for limit in (1, 3):
            before = len(os.listdir("/proc/self/task"))
            with threadpoolctl.threadpool_limits(limit, "openmp"):
                qk.kmeans_plusplus(X, 50)
            print(len(os.listdir("/proc/self/task")) - before)
    """).split() == ["0", "2"]


def test_pickled_results_name_no_private_module():
    results = [
        qk.Index(X[:9]).seed(2),
        qk.aspect_ratio(X[:9]),
        bgjk.plan(2, 0.5),
        bgjk.approximate(X[:9], 2, max_candidates=10_000, random_state=0),
        quantum.kmeans_plusplus(X[:9], 2, random_state=0),
    ]
    for result in results:
        stored = pickle.dumps(result)
        assert not re.search(rb"qikpp_native[\w.]*\._", stored)
        assert repr(pickle.loads(stored)) == repr(result)


@pytest.mark.parametrize("make", [np.array, sp.csr_array])
def test_an_index_pickles(make):
    index = qk.Index(make(X[:500]), sample_weight=np.arange(500), metric="cosine", n_threads=1)
    copy = pickle.loads(pickle.dumps(index))
    assert repr(copy) == repr(index)
    np.testing.assert_array_equal(
        copy.seed(9, random_state=0).centers, index.seed(9, random_state=0).centers
    )


@pytest.mark.filterwarnings("ignore:only .* distinct rows")
@pytest.mark.parametrize(
    "options", [{}, {"method": "paper"}, {"method": "noisy"}, {"n_local_trials": 4}]
)
def test_writing_to_the_array_neither_crashes_nor_hangs(options):
    rows = X[:3000].copy()
    index, stop = qk.Index(rows), threading.Event()

    def scribble():
        while not stop.wait(1e-4):
            for value in (np.nan, 0, 3e38, np.inf, X[:3000]):
                rows[:] = value

    def seed_or_refuse():
        with contextlib.suppress(ValueError):
            assert np.isin(index.seed(30, **options).indices, index.ids).all()

    for value in (np.nan, 0, 3e38):
        rows[:] = value
        seed_or_refuse()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(scribble)
        try:
            for _ in range(20):
                seed_or_refuse()
        finally:
            stop.set()
    rows[:] = X[:3000]
    assert len(set(index.seed(30, **options).indices)) == 30


def test_the_instruction_set_can_be_lowered():
    assert processes.run("print(qk._core.instruction_set())", QIKPP_SIMD="baseline") == "baseline"


@pytest.mark.parametrize(
    "call",
    [
        "qk.cost(X, X, n_threads=3)",
        "index.seed(3)",
        "qk.cost(X, X)",
        "index.seed(300, progress=lambda *_: time.sleep(0.001))",
    ],
    ids=["on three threads", "between calls", "polling", "in a callback"],
)
def test_python_exits_cleanly_while_a_daemon_thread_is_inside_a_call(call):
    assert (
        processes.run(f"""
        import sys, threading, time
        X = np.random.default_rng(0).random((100_000, 8))
        index = qk.Index(X, n_threads=1)

        class SlowExit:
            def __del__(self, sleep=time.sleep):
                sleep(0.2)  # Lets the thread ask for the GIL while Python is exiting.

        def work():
            while True:
                {call}

        sys.modules["slow_exit"] = SlowExit()
        threading.Thread(target=work, daemon=True).start()
        time.sleep(0.1)
        print("exiting")
    """)
        == "exiting"
    )


def test_an_index_copies_all_but_the_rows_that_it_is_built_on():
    weights, added, added_weights = np.ones(50), X[50:60].copy(), np.ones(10)
    index = qk.Index(X[:50], sample_weight=weights)
    index.add(added, sample_weight=added_weights)
    index.update(range(50, 55), added[:5], sample_weight=added_weights[:5])
    before = index.seed(60, random_state=0)
    expected = before.centers.copy()
    for array in weights, added, added_weights, before.centers, before.indices, index.ids:
        array[:] = 0
    np.testing.assert_array_equal(index.seed(60, random_state=0).centers, expected)
