"""--fill-missing, --categories, --lat-lon and --init."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

from qikpp_native.io import _arrow_csv, _parquet, _table, _text

RADIUS = 6371.0088
JOBS = ["fixed", "freelance", "student"]
SEGMENT = ["--categories", "job,home", "--fill-missing", "--standardize", "--exclude", "id"]
WRITERS = {
    "a.csv": lambda frame, name: frame.to_csv(name, index=False),
    "a.parquet": lambda frame, name: frame.astype({"job": "category"}).to_parquet(name),
    "a.jsonl": lambda frame, name: frame.to_json(name, orient="records", lines=True),
    "a.xlsx": lambda frame, name: frame.to_excel(name, index=False),
}


def customers(seed, n=120):
    """Three far groups, in turn, with gaps in a column of numbers and in one of words."""
    rng, group = np.random.default_rng(seed), np.arange(n) % 3
    frame = pd.DataFrame(
        {
            "id": [f"c{i}" for i in range(n)],
            "age": (np.array([45, 70, 20])[group] + rng.normal(size=n)).round(2),
            "job": np.array(JOBS)[group],
            "income": (np.array([9e4, 5e4, 1e4])[group] + 900 * rng.normal(size=n)).round(),
            "home": np.array(["own", "own", "rent"])[group],
        }
    )
    frame.loc[[3, 4, 50], "income"] = np.nan
    frame.loc[[7, 8], "home"] = None
    return frame


def coordinates(frame):
    """What SEGMENT should give, worked out with pandas."""
    numbers = frame[["age", "income"]].fillna(frame[["age", "income"]].mean())
    parts = [(numbers - numbers.mean()) / numbers.std(ddof=0)]
    for name in "job", "home":
        levels = pd.get_dummies(frame[name].fillna(""), dtype=float)
        parts.append(levels / np.sqrt(levels.var(ddof=0).sum()))
    return np.hstack(parts)


def kilometres(a, b):
    """The haversine formula."""
    (lat1, lon1), (lat2, lon2) = (np.radians(np.moveaxis(p, -1, 0)) for p in (a, b))
    across = np.cos(lat1) * np.cos(lat2) * np.sin((lon1 - lon2) / 2) ** 2
    return 2 * RADIUS * np.arcsin(np.sqrt(np.sin((lat1 - lat2) / 2) ** 2 + across))


@pytest.fixture(params=[[], ["--stream"]], ids=["whole", "streamed"])
def cluster(qikpp, request, monkeypatch):
    """Streamed files come in many pieces."""
    monkeypatch.setattr(_table, "_CHUNK_CELLS", 100)
    monkeypatch.setattr(_arrow_csv, "_PIECE_BYTES", 500)
    monkeypatch.setattr(_parquet, "_BATCH_CELLS", 100)

    def run(file, *flags):
        stream = [] if file.endswith((".jsonl", ".xlsx", ".npz", ".arff")) else request.param
        return qikpp("cluster", file, "--json", "--table", "t.csv", *flags, *stream)

    return run


def model(name="m.json"):
    return json.loads(Path(name).read_text())


@pytest.mark.parametrize("effort", [None, "quick", "standard", "thorough"])
def test_two_months(qikpp, cluster, effort):
    customers(1).to_csv("january.csv", index=False, sep=";", decimal=",")
    first = cluster("january.csv", "-k", 3, *SEGMENT, "--model", "january.json")
    assert "filled 3 gaps with the mean: 3 in 'income'" in first.err
    assert model("january.json")["version"] == 2
    numbers = pd.read_csv("t.csv")["cluster"].tolist()[:3]
    assert sorted(numbers) == [0, 1, 2]

    february = customers(2, 150)[::-1].iloc[:, ::-1]
    february.loc[[10, 11], "job"] = "retired"
    february.loc[20, "age"] = np.nan  # This column had no gap in January.
    february["income"] += 3000
    february.to_csv("february.csv", index=False)
    expected = [numbers[i % 3] for i in february.index]
    run = qikpp("predict", "february.csv", "--model", "january.json", "--table", "p.csv")
    assert "filled 4 gaps with the mean: 3 in 'income', 1 in 'age'" in run.err
    assert re.search(r"warning: column 'job' .* not seen in 2 rows \('retired'\)", run.err)
    table = pd.read_csv("p.csv")
    assert table["cluster"].tolist() == expected
    assert table["income"].isna().sum() == 3  # The table keeps the cells as they were.

    flags = ["--init", "january.json", "--model", "february.json"]
    second = cluster("february.csv", *flags, *(["--effort", effort] if effort else [])).json
    assert pd.read_csv("t.csv")["cluster"].tolist() == expected
    assert second["columns"] == first.json["columns"]
    moved = np.subtract(second["centers"], first.json["centers"])[:, 1]
    assert ((moved > 1000) & (moved < 5000)).all()
    for key in "version", "columns", "scaling", "means", "categories":
        assert model("february.json")[key] == model("january.json")[key]
    again = qikpp("predict", "february.csv", "--model", "february.json", "--json")
    assert again.json["labels"] == expected


@pytest.mark.parametrize("name", [*WRITERS, "by pyarrow"])
def test_every_format_gives_the_coordinates_that_pandas_does(cluster, monkeypatch, name):
    if name == "by pyarrow":
        name = "a.csv"
        monkeypatch.setattr(_text, "ARROW_FROM_BYTES", 0)
        monkeypatch.delattr(_table, "_read_rows")
    WRITERS[name](frame := customers(0), name)
    run = cluster(name, "-k", 3, *SEGMENT)
    table, X = pd.read_csv("t.csv"), coordinates(frame)
    means = pd.DataFrame(X).groupby(table["cluster"]).transform("mean")
    assert_allclose(table["distance"], np.linalg.norm(X - means, axis=1), atol=1e-9)
    centers = pd.DataFrame(run.json["centers"], columns=run.json["columns"])
    students = centers.iloc[table["cluster"][2]].drop(["age", "income"])
    assert students.to_dict() == {
        **{f"job={job}": job == "student" for job in JOBS},
        **{"home=(missing)": 1 / 40, "home=own": 0, "home=rent": 39 / 40},
    }
    assert "job=student (100% against 33%)" in run.err


def test_the_other_commands_take_the_same_coordinates(qikpp):
    (frame := customers(0)).to_csv("a.csv", index=False)
    np.save("a.npy", coordinates(frame))
    flags = ["-k", "2:4", "--seed", 0, "--json", "--fit"]
    found, expected = qikpp("sweep", "a.csv", *flags, *SEGMENT), qikpp("sweep", "a.npy", *flags)
    assert_allclose(found.json["costs"], expected.json["costs"])
    seeds = qikpp("seed", "a.csv", "-k", 3, "--json", *SEGMENT).json
    for row, center in zip(seeds["indices"], seeds["centers"], strict=True):
        assert center[0] == frame["age"][row]
        assert center[2:5] == [job == frame["job"][row] for job in JOBS]
    assert qikpp("inspect", "a.csv", *SEGMENT).status == 0
    assert qikpp("cluster", "a.csv", "-k", 3, *SEGMENT, "--plot", "a.png").status == 0


def test_without_standardize_only_the_categories_are_scaled(cluster):
    customers(0).to_csv("a.csv", index=False)
    run = cluster("a.csv", "-k", 3, "--columns", "age", "--categories", "job", "--model", "m.json")
    assert "--standardize" in run.err
    assert model()["scaling"]["shift"] == [0] * 4
    assert_allclose(model()["scaling"]["scale"], [1, *[np.sqrt(2 / 3)] * 3])


@pytest.mark.parametrize("name", WRITERS)
def test_the_note_on_skipped_columns_offers_those_that_look_like_categories(cluster, name):
    WRITERS[name](customers(0).drop(columns="income"), name)
    assert re.search("skipped .*; --categories 'job,home' ", cluster(name, "-k", 3).err)


def test_levels_are_the_same_however_a_format_spells_them(qikpp, cluster):
    Path("a.csv").write_text(
        "x,rooms,new,band\n1.5,1,TRUE,-5 to 0\n7.5,2,FALSE,none\n2.5,NA,TRUE,\n"
    )
    assert cluster("a.csv", "-k", 2, "--categories", "2-", "--model", "m.json").status == 0
    assert model()["categories"] == {
        "rooms": ["", "1", "2"],
        "new": ["false", "true"],
        "band": ["", "-5 to 0", "none"],
    }
    pd.read_csv("a.csv").to_parquet("b.parquet")
    for file in "b.parquet", "t.csv":
        run = qikpp("predict", file, "--model", "m.json", "--json")
        assert run.json["labels"] == pd.read_csv("t.csv")["cluster"].tolist()
        assert "warning" not in run.err


def test_parts_share_their_levels_in_any_order(qikpp):
    Path("a.csv").write_text("x,kind\n1.5,a\n2.5,b\n")
    Path("b.csv").write_text("kind,x\nc,3.5\nb,4.5\n")
    for stream in [], ["--stream"]:
        run = qikpp("cluster", "a.csv", "b.csv", "-k", 1, "--categories", "kind", "--json", *stream)
        assert run.json["centers"] == [[3, 0.25, 0.5, 0.25]]


def test_a_total_and_a_dropped_row_are_no_levels(cluster):
    Path("a.csv").write_text("kind,x\na,1.5\nb,2.5\nc,\na,2\nTotal,6\n")
    result = cluster("a.csv", "-k", 1, "--categories", "kind", "--drop-missing").json
    assert result["columns"] == ["x", "kind=a", "kind=b"]


def test_a_table_of_categories_alone(qikpp, cluster):
    Path("a.csv").write_text("size;colour\n" + "big;red\nsmall;blue\n" * 5)
    assert cluster("a.csv", "-k", 2, "--categories", "1-", "--model", "m.json").json["cost"] == 0
    assert qikpp("predict", "a.csv", "--model", "m.json", "--json").json["sizes"] == [5, 5]


def test_categories_of_an_array_and_under_other_names(qikpp, cluster):
    np.save("a.npy", [[0.5, 7], [1.5, 7], [np.nan, 3], [1, np.nan]])
    flags = ["--categories", 2, "--fill-missing", "--model", "m.json"]
    assert cluster("a.npy", "-k", 1, *flags).json["centers"] == [[1, 0.25, 0.25, 0.5]]
    Path("b.csv").write_text("kind,x\n7,1\n")
    result = qikpp("predict", "b.csv", "--model", "m.json", "--columns", "x,kind", "--json").json
    assert result["cost"] == pytest.approx(0.375 / 0.625)


def test_hundreds_of_levels_are_refused_by_name(cluster):
    customers(0, 300).to_csv("a.csv", index=False)
    error = cluster("a.csv", "-k", 3, "--categories", "job,id", "--fill-missing").error
    assert "column 'id' has more than 199 levels" in error


@pytest.mark.parametrize("cell", ["about 4", "inf", "$4"])
def test_only_a_gap_is_filled(cluster, cell):
    Path("a.csv").write_text(f"x,y\n1.5,2\n2.5,n/a\n3.5,{cell}\n5,4\n")
    assert "--fill-missing" not in cluster("a.csv", "-k", 1).error
    assert "line 4, column 2" in cluster("a.csv", "-k", 1, "--fill-missing").error
    assert cluster("a.csv", "-k", 1, "--fill-missing", "--drop-missing").json["centers"] == [[3, 3]]


def test_a_weight_or_an_empty_column_is_not_filled(cluster):
    Path("a.csv").write_text("x,w,none\n1.5,2,\n2.5,,\n")
    assert "line 3" in cluster("a.csv", "-k", 1, "--fill-missing", "--weight-column", "w").error
    assert (
        "'none' has no value"
        in cluster("a.csv", "-k", 1, "--fill-missing", "--columns", "1-").error
    )


@pytest.mark.parametrize("name", WRITERS)
def test_predict_fills_a_column_that_is_empty_throughout(qikpp, name):
    customers(0).to_csv("first.csv", index=False)
    flags = ["-k", 3, *SEGMENT, "--model", "m.json", "--json"]
    labels = qikpp("cluster", "first.csv", *flags).json["labels"]
    WRITERS[name](customers(0)[:1].assign(income=None), name)
    assert qikpp("predict", name, "--model", "m.json", "--json").json["labels"] == labels[:1]


def test_a_model_without_means_does_not_offer_to_fill(qikpp, blobs):
    assert qikpp("cluster", "blobs.csv", "-k", 3, "--model", "m.json").status == 0
    Path("b.csv").write_text("x,y,z\n1,2,3\n4,,6\n")
    assert "--fill-missing" not in qikpp("predict", "b.csv", "--model", "m.json").error
    assert "no means" in qikpp("predict", "b.csv", "--model", "m.json", "--fill-missing").error


@pytest.mark.parametrize("spread", [40, 0.001], ids=["continents", "streets"])
def test_places_go_to_the_center_that_is_nearest_on_the_globe(qikpp, cluster, spread):
    places = [10, 180] + spread * np.random.default_rng(0).uniform(-1, 1, (300, 2))
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    frame = pd.DataFrame({"people": 7 * np.arange(300), "lon": places[:, 1], "lat": places[:, 0]})
    frame.to_csv("a.csv", index=False)
    run = cluster("a.csv", "-k", 5, "--lat-lon", "lat,lon", "--model", "m.json")
    assert run.json["columns"] == ["lat", "lon"]
    assert "(beside --lat-lon" in run.err
    table, distances = (
        pd.read_csv("t.csv"),
        kilometres(places[:, None], np.array(run.json["centers"])),
    )
    assert (table["cluster"] == distances.argmin(axis=1)).all()
    assert_allclose(table["distance"], distances.min(axis=1), atol=1e-6)
    assert run.json["cost"] == pytest.approx((table["distance"] ** 2).sum(), rel=0.02)
    assert qikpp("predict", "a.csv", "--model", "m.json", "--table", "p.csv").status == 0
    assert_allclose(pd.read_csv("p.csv"), table, atol=1e-9)


def test_a_center_and_a_filled_gap_lie_on_the_date_line(qikpp, cluster, figures):
    Path("a.csv").write_text("lat,lon\n0,179\n0,-179\n0,\n")
    flags = ["-k", 1, "--lat-lon", "lat,lon", "--fill-missing"]
    run = cluster("a.csv", *flags)
    assert_allclose(np.abs(run.json["centers"]), [[0, 180]])
    assert_allclose(pd.read_csv("t.csv")["distance"], [111.195, 111.195, 0], atol=1e-3)
    assert re.search(r"around \(0.000, -?180.000\)", run.err)
    assert qikpp("cluster", "a.csv", *flags, "--plot", "a.png").status == 0
    assert np.ptp(figures[-1].axes[0].collections[0].get_offsets()[:, 0]) == pytest.approx(2)


def test_a_place_weighs_as_much_as_one_standardized_column(cluster):
    Path("a.csv").write_text("lat,lon,x,kind\n10,179,1,a\n20,-170,5,b\n15,175,6,b\n")
    run = cluster("a.csv", "-k", 1, "--lat-lon", "1,2", "--categories", "kind", "--standardize")
    assert run.json["columns"] == ["x", "kind=a", "kind=b", "lat", "lon"]
    assert run.json["cost"] == pytest.approx(3 * 3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--lat-lon", "lon,lat"], "row 1, column 'lon': a latitude must be between -90 and 90"),
        (["--lat-lon", "lat"], "takes two columns"),
        (["--lat-lon", "lat,lon", "--categories", "lon"], "takes two columns"),
        (["--lat-lon", "lat,kind"], "the column is text"),
        (["--categories", "kind", "--exclude", "kind"], "'kind' is asked for, but another"),
        (["--categories", "kind", "--metric", "cosine"], "--metric cosine cannot"),
        (["--categories", "other"], "--categories: there is no column 'other'"),
    ],
)
def test_flags_that_do_not_fit_the_table(cluster, flags, message):
    Path("a.csv").write_text("lat,lon,kind\n10,17,a\n20,-170,b\n")
    assert message in cluster("a.csv", "-k", 1, *flags).error


@pytest.mark.parametrize("flags", [["--fill-missing"], ["--categories", 1], ["--lat-lon", "1,2"]])
def test_sparse_data_is_refused(cluster, flags):
    scipy.sparse.save_npz("a.npz", scipy.sparse.csr_array(np.eye(3)))
    assert "need dense data" in cluster("a.npz", "-k", 1, *flags).error


def test_init_keeps_the_scaling_of_a_version_1_model(cluster):
    fixture = Path(__file__).parent.parent / "fixtures/model-v1.json"
    Path("a.csv").write_text("income,age\n70000,62\n50000,64\n10000,22\n30000,24\n")
    result = cluster("a.csv", "--init", fixture, "--model", "m.json").json
    assert_allclose(result["centers"], [[23, 20000], [63, 60000]])
    assert model() | {"centers": None} == model(fixture) | {"centers": None}


def test_flags_may_repeat_the_model_but_not_change_it(qikpp, cluster):
    customers(0).to_csv("a.csv", index=False)
    first = cluster("a.csv", "-k", 3, *SEGMENT, "--model", "m.json").json
    assert_allclose(
        cluster("a.csv", "-k", 3, *SEGMENT, "--init", "m.json").json["centers"], first["centers"]
    )
    assert "the model has 3 clusters" in cluster("a.csv", "-k", 4, "--init", "m.json").error
    assert "is the model file" in cluster("a.csv", "--init", "m.json", "--model", "m.json").error
    assert (
        cluster(
            "a.csv", "-k", 3, "--columns", "age", "--categories", "job", "--model", "m.json"
        ).status
        == 0
    )
    for flags in ["--categories", "age"], ["--metric", "cosine"], ["--standardize"]:
        assert "differs from the model" in cluster("a.csv", "--init", "m.json", *flags).error
    assert qikpp("cluster", "a.csv").status == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"categories": ["job"]}, '"categories" must'),
        ({"categories": {"job": ["a", "a"]}}, "distinct levels"),
        ({"categories": {"other": ["a"]}}, "'other' must be once"),
        ({"categories": {"job": ["a"]}}, "center 0 must be a list of 4"),
        ({"lat_lon": ["age"]}, "two names"),
        ({"lat_lon": ["age", "job"]}, "'job' must be once"),
        ({"means": [1]}, '"means" must'),
    ],
)
def test_a_damaged_model_of_version_2_is_refused(qikpp, change, message):
    customers(0).to_csv("a.csv", index=False)
    assert qikpp("cluster", "a.csv", "-k", 3, *SEGMENT, "--model", "m.json").status == 0
    Path("m.json").write_text(json.dumps(model() | change))
    assert message in qikpp("predict", "a.csv", "--model", "m.json").error


def test_a_nominal_attribute_is_offered_as_a_category(cluster):
    Path("a.arff").write_text(
        "@relation r\n@attribute x real\n@attribute c {a,b}\n@data\n1,a\n2,a\n6,?\n"
    )
    assert "--categories 'c'" in cluster("a.arff", "-k", 1).err
    assert cluster("a.arff", "-k", 1, "--categories", "c").json["columns"] == [
        "x",
        "c=(missing)",
        "c=a",
    ]
