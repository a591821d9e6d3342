"""--fixed-centers and --balanced."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qikpp_native as qk

DEPOTS = [[0.1, 1 / 3, -0.7], [38.123456789012345, 0.3, 9.9]]


@pytest.mark.parametrize(
    "flags",
    [[], ["--standardize"], ["--effort", "quick"], ["--effort", "standard"], ["--equal-sizes"]],
)
def test_fixed_centers_come_first_and_unchanged(qikpp, blobs, flags):
    depots = pd.DataFrame(DEPOTS, columns=list("xyz")).assign(name=["a", "b"], staff=[7, 3])
    depots.iloc[:, ::-1].to_csv("depots.csv", index=False)
    flags = ["--fixed-centers", "depots.csv", "--model", "m.json", "--json", *flags]
    result = qikpp("cluster", "blobs.csv", "-k", 3, "--seed", 0, *flags).json
    assert result["centers"][:2] == DEPOTS
    assert result["centers"][2] == pytest.approx(blobs[40:].mean(axis=0))
    assert result["labels"] == [0] * 20 + [1] * 20 + [2] * 20
    again = qikpp("predict", "blobs.csv", "--model", "m.json", "--json").json
    assert again["cost"] == pytest.approx(result["cost"])
    flags = ["--init", "m.json", "--fixed-centers", "depots.csv", "--json"]
    assert qikpp("cluster", "blobs.csv", *flags).json["centers"][:2] == DEPOTS


@pytest.mark.parametrize("table", ["blobs.csv", "blobs.npy", "sparse.npz"])
def test_centers_without_names_go_by_position(qikpp, blobs, table):
    scipy.sparse.save_npz("sparse.npz", scipy.sparse.csr_array(blobs))
    np.save("depots.npy", DEPOTS)
    run = qikpp("cluster", table, "-k", 3, "--fixed-centers", "depots.npy", "-o", "c.csv", "--json")
    assert run.json["centers"][:2] == DEPOTS
    again = qikpp("cluster", table, "-k", 3, "--fixed-centers", "c.csv", "--json")
    assert again.json["centers"] == run.json["centers"]


def test_a_depot_is_a_place_and_may_have_a_level(qikpp):
    Path("a.csv").write_text("lat,lon,kind\n10,179,a\n11,-179,a\n50,8,b\n51,9,b\n")
    Path("d.csv").write_text("kind,lon,lat\na,180.5,10.123456789012345\n")
    flags = ["-k", 2, "--lat-lon", "lat,lon", "--fixed-centers", "d.csv", "--json"]
    for more, levels in ([], []), (["--categories", "kind", "--standardize"], [1, 0]):
        result = qikpp("cluster", "a.csv", *flags, *more).json
        assert result["centers"][0] == [*levels, 10.123456789012345, 180.5]
        assert result["labels"] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("x,y,w\n1,2,3\n", [], "d.csv: there is no column 'z'; the columns are 'x', 'y', 'w'"),
        ("x,y,z\n1,2,3\n4,,6\n", ["--fill-missing"], "line 3, column 2 ('y'): the cell is empty"),
        ("x,y,z\n1,2,3\n4,5,6\n7,8,9\n", [], "it has 3 centers, but -k, which includes them, is 2"),
        ("x,y,z\n1,2,3\n", ["--stream"], "cannot be used with --stream"),
        ("x,y,z\n1,2,3\n", ["-o", "d.csv"], "holds the fixed centers, and is never overwritten"),
    ],
)
def test_centers_that_cannot_be_used(qikpp, blobs, text, flags, message):
    Path("d.csv").write_text(text)
    error = qikpp("cluster", "blobs.csv", "-k", 2, "--fixed-centers", "d.csv", *flags).error
    assert error.endswith(message)


@pytest.mark.parametrize("stream", [[], ["--stream"]])
def test_balanced_evens_the_sizes_and_keeps_the_nearest_labels(qikpp, stream):
    X = np.random.default_rng(0).lognormal(size=(3000, 4))
    np.save("a.npy", X)
    flags = ["-k", 20, "--seed", 0, "--effort", "standard", "--json", *stream]
    flags += ["--labels", "l.npy"]
    free, run = qikpp("cluster", "a.npy", *flags), qikpp("cluster", "a.npy", "--balanced", *flags)
    assert "warning" not in run.err
    assert np.std(run.json["sizes"]) < np.std(free.json["sizes"])
    assert (np.load("l.npy") == qk.assign(X, run.json["centers"])).all()
