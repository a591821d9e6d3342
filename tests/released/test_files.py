"""Indexes, models and pickles that each release wrote still open, whole."""

import copy
import dataclasses
import json
import pickle

import numpy as np
import pytest
from sklearn.base import clone

import qikpp_native as qk
from qikpp_native.cli._main import main
from released.record import ELEMENTS, HERE, LIMITS, MODELS, RELEASES, ROWS, WEIGHTS

RESULTS = {name: json.loads((HERE / name / "results.json").read_text()) for name in RELEASES}
CHANGED_IDS = [0, 2, 3, 4, 5, 6, 7]
CHANGED_ROWS = np.vstack([ROWS[[0, 2, 3]], [9, 9, 9], ROWS[5:], [5, 6, 7]])
CHANGED_WEIGHTS = np.append(WEIGHTS[CHANGED_IDS[:-1]], 4)

every_release = pytest.mark.parametrize("release", RELEASES)
since_b65afc0 = pytest.mark.parametrize("release", RELEASES[1:])
since_d201d1b = pytest.mark.parametrize("release", RELEASES[2:])
any_sklearn = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def unpickled(release, name):
    return pickle.loads((HERE / release / f"{name}.pickle").read_bytes())


def check_index(index, ids, rows, weights):
    assert index.ids.tolist() == ids
    drawable = np.flatnonzero(weights)
    seeding = index.seed(len(drawable), random_state=0)
    order = np.argsort(seeding.indices)
    assert seeding.indices[order].tolist() == [ids[row] for row in drawable]
    np.testing.assert_allclose(seeding.centers[order], rows[drawable], rtol=1e-6)
    cost = weights @ ((rows - rows[0]) ** 2).sum(axis=1)
    assert index.estimate_cost(rows[:1], random_state=0) == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "ids", "rows", "weights"),
    [
        *[(element, [*range(7)], ROWS, np.ones(7)) for element in ELEMENTS],
        ("cosine", [*range(7)], ROWS / np.linalg.norm(ROWS, axis=1, keepdims=True), np.ones(7)),
        ("sparse", [*range(7)], ROWS, WEIGHTS),
        ("changed", CHANGED_IDS, CHANGED_ROWS, CHANGED_WEIGHTS),
    ],
)
@every_release
def test_saved_indexes_open(release, name, ids, rows, weights):
    check_index(qk.Index.load(HERE / release / f"{name}.qikpp", verify=True), ids, rows, weights)


@since_b65afc0
def test_an_index_of_format_2_opens(release):
    index = qk.Index.load(HERE / release / "bfloat16.qikpp", verify=True)
    check_index(index, [*range(7)], ROWS, np.ones(7))


@pytest.mark.parametrize(("name", "rows"), [model[:2] for model in MODELS])
@since_b65afc0
def test_saved_models_give_the_labels_that_they_gave(release, name, rows, tmp_path):
    folder, labels = HERE / release, tmp_path / "labels.npy"
    command = ["predict", folder / rows, "--model", folder / f"{name}.json", "--labels", labels]
    assert main(list(map(str, command))) == 0
    np.testing.assert_array_equal(np.load(labels), np.load(folder / f"{name}-labels.npy"))


@every_release
def test_a_pickled_index_opens_and_goes_on_changing(release):
    index = unpickled(release, "Index")
    check_index(index, CHANGED_IDS, CHANGED_ROWS, CHANGED_WEIGHTS)
    assert index.add([1, 1, 1]).tolist() == [8]


@pytest.mark.parametrize(("release", "name"), [(r, name) for r in RELEASES for name in RESULTS[r]])
def test_pickled_results_keep_their_fields(release, name):
    def check(now, then):
        for field, value in then.items():
            if isinstance(value, dict):
                check(now[field], value)
            else:
                np.testing.assert_array_equal(now[field], value)

    result = unpickled(release, name)
    # These read every field of today's class, so they fail on one that an old pickle cannot give.
    check(dataclasses.asdict(dataclasses.replace(result)), RESULTS[release][name])
    assert repr(result).startswith(name.split(".")[-1])


@every_release
def test_a_pickled_init_function_is_found(release):
    assert unpickled(release, "sklearn_init") is qk.sklearn_init


@any_sklearn
@since_b65afc0
def test_a_pickled_estimator_keeps_its_effort_and_metric(release):
    model = unpickled(release, "KMeans-quick")
    same = qk.KMeans(3, effort="quick", metric="cosine", random_state=0)
    assert model.get_params() == same.get_params()
    assert model.predict(5 * ROWS).tolist() == model.labels_.tolist()
    assert model.score(ROWS) == pytest.approx(-model.inertia_)


@any_sklearn
@every_release
def test_a_pickled_estimator_predicts_refits_and_clones(release):
    model = unpickled(release, "KMeans")
    labels, inertia = model.labels_.tolist(), model.inertia_
    assert sorted(np.bincount(labels)) == [2, 2, 3]
    assert model.predict(ROWS).tolist() == labels
    assert model.transform(ROWS).argmin(axis=1).tolist() == labels
    assert model.score(ROWS) == pytest.approx(-inertia)
    assert len(model.get_feature_names_out()) == 3

    same = qk.KMeans(3, n_init=2, n_local_trials=4, random_state=0)
    assert model.get_params() == same.get_params()
    assert repr(model) == repr(same)
    for other in clone(model), copy.deepcopy(model), model:
        assert other.fit(ROWS).inertia_ == pytest.approx(inertia)


@any_sklearn
@since_d201d1b
def test_a_pickled_estimator_keeps_its_size_limits(release):
    model = unpickled(release, "KMeans-limited")
    same = qk.KMeans(3, **LIMITS, random_state=0)
    assert model.get_params() == same.get_params()
    assert repr(model) == repr(same)
    gaps = ROWS - model.cluster_centers_[model.labels_]
    assert model.inertia_ == pytest.approx((gaps**2).sum())
    assert model.predict(ROWS).tolist() == qk.assign(ROWS, model.cluster_centers_).tolist()
    for labels in model.labels_, clone(model).fit(ROWS).labels_, model.fit(ROWS).labels_:
        sizes = np.bincount(labels)
        assert np.all((LIMITS["size_min"] <= sizes) & (sizes <= LIMITS["size_max"]))
