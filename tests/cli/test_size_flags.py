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


@pytest.fixture
def towns(qikpp):
    """Runs on two parts of a table whose last column is each town's population."""
    people = np.random.default_rng(1).integers(1, 60, len(X))
    for name, rows in ("a.csv", slice(40)), ("b.csv", slice(40, None)):
        table = np.column_stack([X, people])[rows]
        np.savetxt(name, table, delimiter=",", header="x,y,people", comments="")

    def run(*flags):
        return qikpp("cluster", "a.csv", "b.csv", "-k", 3, "--seed", 0, "--json", *flags)

    return run, people


@pytest.mark.parametrize("weights", [[], ["--weight-column", "people"]])
def test_a_size_column_is_summed_and_limited(towns, weights):
    run, people = towns
    share = people.sum() / 3
    for flags, least, most in [
        (["--size-max", 1.1 * share], 0, 1.1 * share),
        (["--size-min", f"{0.9 * share:e}"], 0.9 * share, np.inf),
        (["--equal-sizes"], 0.95 * share, 1.05 * share),
    ]:
        found = run("--size-column", "people", *weights, *flags)
        sums = np.bincount(found.json["labels"], people)
        assert (found.json["columns"], found.json["sizes"]) == (["x", "y"], sums.tolist())
        assert least <= sums.min() <= sums.max() <= most
        assert f"the sizes range from {sums.min():,.0f} to {sums.max():,.0f} (" in found.err
        assert "whatever their weights" not in found.err


def test_limits_on_weighted_rows_point_to_the_size_column(towns):
    run, _ = towns
    assert "--size-column 'people'" in run("--weight-column", "people", "--equal-sizes").err
    assert "--size-column" not in run("--weight-column", "people").err


def test_errors_about_a_size_column_name_flags(towns):
    run, _ = towns
    error = run("--size-column", "people", "--size-max", 100).error
    assert "--size-max" in error
    assert "_size" not in error
    assert "--size-max must be an integer" in run("--size-max", 40.5).error
    assert "--size-column needs all rows" in run("--size-column", "people", "--stream").error


def test_the_nearest_limits_that_were_met_work_as_flags(qikpp):
    np.save("a.npy", [[0, 4], [1, 4], [2, 4]])
    command = ["cluster", "a.npy", "-k", 2, "--size-column", 2, "--json"]
    error = qikpp(*command, "--size-min", 5, "--size-max", 7).error
    assert error.endswith("--size-min 4 and --size-max 8")
    assert sorted(qikpp(*command, "--size-min", 4, "--size-max", 8).json["sizes"]) == [4, 8]
