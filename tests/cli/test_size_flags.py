"""`qikpp cluster` with size limits."""

import numpy as np
import pytest

import qikpp_native as qk

X = np.random.default_rng(0).lognormal(size=(100, 2))


@pytest.fixture
def cluster(qikpp):
    np.save("a.npy", X)
    return lambda *flags: qikpp("cluster", "a.npy", "-k", 3, "--seed", 0, "--json", *flags)


def test_the_flags_set_the_limits(cluster):
    assert min(cluster().json["sizes"]) < 25
    assert sorted(cluster("--equal-sizes").json["sizes"]) == [33, 33, 34]
    assert min(cluster("--size-min", 25).json["sizes"]) == 25
    assert max(cluster("--size-max", 40, "--effort", "quick").json["sizes"]) == 40
    assert cluster("--size-max", "10, 60,30").json["sizes"] == [10, 60, 30]


def test_dropped_rows_do_not_count(cluster):
    np.save("a.npy", np.vstack([X[:99], np.full((9, 2), np.nan)]))
    assert cluster("--equal-sizes", "--drop-missing").json["sizes"] == [33, 33, 33]


def test_predict_gives_the_nearest_center(cluster, qikpp):
    found = cluster("--equal-sizes", "--model", "m.json").json
    predicted = qikpp("predict", "a.npy", "--model", "m.json", "--json").json["labels"]
    assert predicted == qk.assign(X, found["centers"]).tolist() != found["labels"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--size-max", 33], "--size-max leaves room for only 3 x 33 = 99 rows, but there are 100"),
        (["--size-min", "1,2"], "--size-min must be one count, or one for each of the 3 clusters"),
        (["--size-min", 0, "--equal-sizes"], "give it without them"),
        (["--equal-sizes", "--stream"], "--equal-sizes needs all rows at once"),
        (["--size-max", 0, "--stream"], "--size-max needs all rows at once"),
    ],
)
def test_refusals(cluster, flags, message):
    assert message in cluster(*flags).error
