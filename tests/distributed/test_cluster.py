"""Two worker processes on 127.0.0.1."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import psutil
import pytest
from dask.distributed import Client, LocalCluster

import qikpp_native as qk
from qikpp_native import distributed
from qikpp_native.distributed import _plan

X = np.random.default_rng(0).standard_cauchy(size=(3000, 4))
ROWS = da.from_array(X, ((900, 0, 40, 1500, 1, 559), 3))


@pytest.fixture(scope="module")
def client():
    # The scheduler's HTTP server starts even without a dashboard, so it is given an address.
    # A cluster closes for good a worker whose name is missing when its "lost worker" timer rings.
    # Scaling down starts that timer, which could then catch a killed worker as it restarts.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def on_cluster(client, function, *arguments, **options):
    with dask.config.set(scheduler=None), client.as_current():
        return function(*arguments, **options)


def seeded(rows=ROWS, **options):
    return distributed.kmeans_plusplus(rows, 12, random_state=5, **options)[1].tolist()


def worker_pids(client):
    client.wait_for_workers(2, timeout=60)
    return set(client.run(os.getpid).values())


def test_it_listens_on_loopback_only(client):
    sockets = [
        socket
        for pid in (os.getpid(), *worker_pids(client))
        for socket in psutil.Process(pid).net_connections()
    ]
    assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_blocks_are_read_on_the_workers(client):
    pids = da.zeros((8, 1), chunks=1).map_blocks(lambda block: block + os.getpid())
    centers, _ = on_cluster(client, distributed.kmeans_plusplus, pids, 1)
    assert centers[0, 0] in worker_pids(client)


def test_calls_from_several_threads_draw_what_they_would_alone(client, short_samples):
    short_samples(1)
    points = np.array([[0.0], [1], [4], [9]])
    rows = da.from_array(points, ((3, 1), 1))

    def draw(seed):
        options = {"initial_centers": [[-1.0]], "random_state": seed}
        return distributed.kmeans_plusplus(rows, 2, **options)[1].tolist()

    def draw_on_cluster(seed):
        with client.as_current():
            return draw(seed)

    expected = [draw(seed) for seed in range(20)]
    with dask.config.set(scheduler=None), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(draw_on_cluster, range(20))) == expected


def test_same_rows_on_any_number_of_workers(client):
    def plain_and_greedy():
        return seeded(), seeded(n_local_trials=None)

    expected = plain_and_greedy()
    with dask.config.set(scheduler="threads", num_workers=7):
        assert plain_and_greedy() == expected
    for workers in (1, 2):
        client.cluster.scale(workers)
        while len(client.nthreads()) != workers:
            time.sleep(0.05)
        assert on_cluster(client, plain_and_greedy) == expected


def fitted(rows=ROWS, **options):
    found = distributed.kmeans(rows, 5, max_iter=3, tol=0, random_state=5, **options)
    return found.centers.tolist(), found.sizes.tolist(), found.cost


@pytest.mark.parametrize("result", [seeded, fitted])
def test_same_result_when_a_worker_is_killed(client, monkeypatch, short_samples, tmp_path, result):
    short_samples(5)
    monkeypatch.setattr(_plan, "coreset_size", lambda *_: 200)
    expected, before, fuse = result(), worker_pids(client), tmp_path / "fuse"

    def read(block):
        if len(block) == 1500 and os.getpid() in before and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    def light_the_fuse(done, total):
        rounds.append(done)
        if len(rounds) == 1:
            fuse.touch()

    rounds, rows = [], ROWS.rechunk({1: -1}).map_blocks(read, meta=X[:0])
    assert on_cluster(client, result, rows, progress=light_the_fuse) == expected
    assert len(before - worker_pids(client)) == 1


def test_cost_labels_and_errors(client):
    kept = X[:, 0] > 0
    rows = ROWS[ROWS[:, 0] > 0]
    cost = on_cluster(client, distributed.cost, rows, X[:5])
    assert cost == pytest.approx(qk.cost(X[kept], X[:5]), rel=1e-12)
    labels = client.compute(distributed.assign(rows, X[:5])).result()
    np.testing.assert_array_equal(labels, qk.assign(X[kept], X[:5]))
    with pytest.raises(ValueError, match=r"NaN in row 2500$"):
        on_cluster(client, seeded, da.where(X[2500, 1] == ROWS, np.nan, ROWS))


def test_approximate_passes_give_the_same_fit_when_a_worker_is_killed(
    client, monkeypatch, tmp_path
):
    k, points = 3200, np.random.default_rng(0).normal(size=(9000, 16)).astype("f4")
    monkeypatch.setattr(_plan, "coreset_size", lambda *_: 5000)
    before, fuse = worker_pids(client), tmp_path / "fuse"

    def read(block, block_id):
        if block_id[0] == 1 and os.getpid() in before and fuse.exists():
            fuse.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return np.tile(block, 32)  # Wide rows are made on the workers, to keep the graph small.

    def fit(**options):
        rows = da.from_array(points, (4500, -1)).map_blocks(
            read, chunks=(4500, 512), meta=points[:0]
        )
        return distributed.kmeans(rows, k, effort="quick", random_state=0, **options)

    expected = fit()
    # Progress is reported during the fit on the driver, so the next pass is an approximate one.
    found = on_cluster(client, fit, progress=lambda *_: fuse.touch())
    assert len(before - worker_pids(client)) == 1
    np.testing.assert_array_equal(found.centers, expected.centers)
    assert found.cost == expected.cost == pytest.approx(qk.cost(np.tile(points, 32), found.centers))
    # Five exact passes would take more than this.
    assert found.distance_evaluations < 4 * len(points) * k
