"""Label the rows of a file with the centers that cluster --model saved."""

from __future__ import annotations

import argparse

import numpy as np

from qikpp_native._functions import nearest
from qikpp_native._wording import count_of, listing
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input, load, refuse_zero_rows
from qikpp_native.cli._labels import Labelling, label_results, table_files
from qikpp_native.cli._model import Model, are_names, read_model
from qikpp_native.cli._output import deliver
from qikpp_native.io import DecimalMark


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        dest="saved_model",
        required=True,
        metavar="MODEL",
        help="the .json file that qikpp cluster --model wrote",
    )
    _options.add_labels(parser)
    _options.add_json(parser)
    _options.add_threads(parser)
    _options.add_input(parser, weights=False, standardize=False)
    parser.epilog = "example: qikpp predict new.csv --model model.json --table new-labelled.csv"


def run(args: argparse.Namespace, console: Console) -> None:
    model = read_model(args.saved_model)
    data = _load_for(model, args, console)
    with console.timed(f"labelled {count_of(data.X.shape[0], 'row')}"):
        cost, labels = nearest(
            data.X, model.centers, None, model.metric, args.threads, with_labels=True
        )
    labelling = Labelling(data, model.centers, labels, model.metric)
    file_labels = labelling.file_labels()
    summary = data.summary() | {
        "sizes": np.bincount(labels, minlength=len(model.centers)),
        "labels": file_labels,
        "cost": cost,
    }
    files = table_files(args, data.dataset, file_labels, labelling.file_distances)
    deliver(args, summary, label_results(args, file_labels), files=files)


def _load_for(model: Model, args: argparse.Namespace, console: Console) -> Input:
    """The file's values of the model's columns, scaled as the model's own rows were."""
    by_name = model.match == "name" and args.columns is None
    mark = DecimalMark(model.decimal, "the model") if model.decimal else None
    features = model.columns if by_name else None
    data = load(args, console, features=features, mark=mark, checked_later=False)
    dataset = data.dataset
    for name, unit in dataset.units.items():
        if name in model.columns and unit != (known := model.units.get(name, "")):
            here, there = (repr(sign) if sign else "none" for sign in (unit, known))
            console.warn(f"the unit of column {name!r} is {here}, but the model's is {there}")
    if dataset.columns != model.columns:
        _check_stand_ins(dataset.columns, model.columns, console)
    if model.scaling is not None:
        data = Input(dataset, model.scaling.apply(dataset.X), model.scaling)
    if model.metric == "cosine":
        refuse_zero_rows(data)
    return data


def _check_stand_ins(found: list[str], wanted: list[str], console: Console) -> None:
    """Let the columns `found` stand, in their order, for the model's."""
    if len(found) != len(wanted):
        raise ValueError(
            f"the model has {count_of(len(wanted), 'column')} ({listing(wanted, 4)}), but the file "
            f"gives {len(found):,} ({listing(found, 4)}); choose the model's with --columns"
        )
    if sorted(found) == sorted(wanted) and are_names(wanted):
        raise ValueError(
            f"--columns must be in the model's order, {listing(wanted)}; "
            "without it, columns are matched by name"
        )
    console.warn(f"took {listing(found)}, in that order, for the model's {listing(wanted)}")
