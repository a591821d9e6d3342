"""Describes the public interface, and records what a release promises.

With a release installed, `python record.py COMMIT` writes the folder of that name. Later code must
never write it again.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import ml_dtypes
import numpy as np
import scipy.sparse

import qikpp_native as qk
from qikpp_native import bgjk, quantum
from qikpp_native.cli._main import build_parser, main

HERE = Path(__file__).parent
RELEASES = ["8bf6f01", "b65afc0", "d201d1b"]
MODULES = ["", ".baselines", ".bgjk", ".distributed", ".quantum"]
PROTOCOLS = {"__init__", "__len__", "__float__", "__getitem__", "__setitem__"}

# Small whole numbers, which every element type holds exactly. No two rows are parallel.
ROWS = np.array(
    [[1, 0, 2], [2, 1, 0], [0, 3, 1], [40, 41, 0], [42, 40, 1], [0, 43, 44], [1, 45, 42]], float
)
WEIGHTS = np.array([1, 2, 0, 1, 3, 1, 0.5])
ELEMENTS = ["float16", "float32", "float64", "uint8", "int8"]
MODELS = [("scaled", "rows.csv", "--standardize"), ("cosine", "rows.npy", "--metric", "cosine")]

# ROWS has three groups. Repeating it overflows the smallest stream, which then holds means too.
GROUPS = np.array([0, 0, 0, 1, 1, 2, 2])
REPEATS = 40
SMALLEST_STREAM = 48
# The three groups break these limits.
LIMITS = {"size_min": [1, 1, 4], "size_max": [2, 2, 4]}


def parameters(function):
    """Each parameter as "name kind" or "name kind = default"."""
    return [
        f"{p.name} {p.kind.name.lower()}" + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def public_names():
    """Every public name, with its parameters if it can be called."""
    names = {}
    for suffix in MODULES:
        module = importlib.import_module(f"qikpp_native{suffix}")
        for name in {*module.__all__, *([] if suffix else ["KMeans", "__version__"])}:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = parameters(value) if inspect.isfunction(value) else None
            if inspect.isclass(value):
                names.update({f"{path}.{k}": v for k, v in members(value).items()})
    return names


def members(cls):
    found = {}
    if dataclasses.is_dataclass(cls):
        found = {field.name: None for field in dataclasses.fields(cls)}
    for name, value in inspect.getmembers(cls):
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        if isinstance(value, property):
            found[name] = None
        elif (getattr(value, "__module__", None) or "").startswith("qikpp_native"):
            found[name] = parameters(value)
    return found


def command_flags():
    """For "command flag" or "command position", what the command line takes there."""
    flags = {}

    def describe(command, parser):
        position = 0
        for action in parser._actions:
            if isinstance(action, argparse._SubParsersAction):
                for name, subcommand in action.choices.items():
                    describe(name, subcommand)
                continue
            position += not action.option_strings
            for flag in action.option_strings or [position]:
                flags[f"{command} {flag}"] = {
                    "takes_value": action.nargs != 0,
                    "required": action.required,
                    "choices": action.choices and list(action.choices),
                }

    describe("qikpp", build_parser())
    return flags


def changed_index():
    """Row 1 is gone, row 4 is replaced and a row 7 is added."""
    index = qk.Index(ROWS.astype(np.float32), sample_weight=WEIGHTS)
    index.remove(1)
    index.update(4, [9, 9, 9])
    index.add([5, 6, 7], sample_weight=[4])
    return index


def streams():
    """An empty stream, and others that have taken ROWS with WEIGHTS, REPEATS times."""
    made = {"Stream-empty": qk.Stream(3, size=SMALLEST_STREAM, random_state=0)}
    for name, rows, metric in [
        ("Stream", ROWS.astype(np.float32), "euclidean"),
        ("Stream-sparse", scipy.sparse.csr_array(ROWS), "euclidean"),
        ("Stream-cosine", ROWS, "cosine"),
    ]:
        made[name] = qk.Stream(3, size=SMALLEST_STREAM, metric=metric, random_state=0)
        for _ in range(REPEATS):
            made[name].add(rows, WEIGHTS)
    return made


def partly_fitted():
    """Estimators after `partial_fit`. Every call was given ROWS."""
    thrice = qk.KMeans(3, n_init=5, random_state=0)
    for _ in range(3):
        thrice.partial_fit(ROWS)
    return {
        "KMeans-partial-once": qk.KMeans(3, n_init=5, random_state=0).partial_fit(ROWS),
        "KMeans-partial-thrice": thrice,
        "KMeans-fit-then-partial": qk.KMeans(3, n_init=5, random_state=0)
        .fit(ROWS)
        .partial_fit(ROWS),
    }


def record_models(folder):
    """A model with named, scaled columns and one with positions, and the labels that each gave."""
    np.savetxt(folder / "rows.csv", ROWS, "%d", ",", header="a,b,c", comments="")
    np.save(folder / "rows.npy", ROWS)
    for name, rows, *flags in MODELS:
        outputs = ["--model", folder / f"{name}.json", "--labels", folder / f"{name}-labels.npy"]
        command = ["cluster", folder / rows, "-k", 3, "--seed", 0, *flags, *outputs]
        assert main(list(map(str, command))) == 0


def record(folder):
    for name, described in ("names", public_names()), ("flags", command_flags()):
        lines = [f"{json.dumps(key)}: {json.dumps(described[key])}" for key in sorted(described)]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

    for element in ELEMENTS:
        qk.Index(ROWS.astype(element)).save(folder / f"{element}.qikpp")
    qk.Index(ROWS.astype(np.float32), metric="cosine").save(folder / "cosine.qikpp")
    qk.Index(scipy.sparse.csr_array(ROWS), sample_weight=WEIGHTS).save(folder / "sparse.qikpp")
    changed_index().save(folder / "changed.qikpp")
    qk.Index(ROWS.astype(ml_dtypes.bfloat16)).save(folder / "bfloat16.qikpp")
    record_models(folder)

    results = {
        "Seeding": qk.Index(ROWS).sweep([3], random_state=0)[0],
        "Clustering": qk.kmeans(ROWS, 3, random_state=0),
        "limited.Clustering": qk.kmeans(ROWS, 3, **LIMITS, random_state=0),
        "AspectRatio": qk.aspect_ratio(ROWS),
        "quantum.Seeding": quantum.kmeans_plusplus(ROWS, 3, random_state=0),
        "quantum.Resources": quantum.estimate_resources(100, 4, 3, 10.0),
        "bgjk.Approximation": bgjk.approximate(ROWS, 2, random_state=0),
        "bgjk.Plan": bgjk.plan(2),
    }
    pickled = {
        **results,
        "Index": changed_index(),
        "KMeans": qk.KMeans(3, n_init=2, n_local_trials=4, random_state=0).fit(ROWS),
        "KMeans-quick": qk.KMeans(3, effort="quick", metric="cosine", random_state=0).fit(ROWS),
        "KMeans-limited": qk.KMeans(3, **LIMITS, random_state=0).fit(ROWS),
        **partly_fitted(),
        **streams(),
        "sklearn_init": qk.sklearn_init,
    }
    for name, value in pickled.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))
    fields = {name: dataclasses.asdict(value) for name, value in results.items()}
    text = json.dumps(fields, default=lambda value: value.tolist())
    (folder / "results.json").write_text(text + "\n")


if __name__ == "__main__":
    record(HERE / sys.argv[1])
