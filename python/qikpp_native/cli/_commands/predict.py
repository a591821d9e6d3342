"""Label the rows of a file with the centers that cluster --model saved."""

from __future__ import annotations

import argparse

import numpy as np

from qikpp_native._functions import nearest, nearest_approximately
from qikpp_native._wording import count_of
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load
from qikpp_native.cli._labels import Labelling, label_results, table_files
from qikpp_native.cli._model import read_model
from qikpp_native.cli._output import deliver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model",
        dest="saved_model",
        required=True,
        metavar="MODEL",
        help="the .json file that qikpp cluster --model wrote",
    )
    _options.add_labels(parser)
    parser.add_argument(
        "--approximate-labels",
        action="store_true",
        help="among many thousands of centers, label sooner; a few rows miss their nearest",
    )
    _options.add_json(parser)
    _options.add_threads(parser)
    _options.add_input(parser, weights=False, standardize=False)
    parser.epilog = "example: qikpp predict new.csv --model model.json --table new-labelled.csv"


def run(args: argparse.Namespace, console: Console) -> None:
    args.start = model = read_model(args.saved_model)
    data = load(args, console, checked_later=False)
    with console.timed(f"labelled {count_of(data.X.shape[0], 'row')}"):
        if args.approximate_labels:
            cost, labels = nearest_approximately(data.X, model.centers, model.metric, args.threads)
        else:
            reading = None, model.metric, args.threads
            cost, labels = nearest(data.X, model.centers, *reading, with_labels=True)
    labelling = Labelling(data, model.centers, labels, model.metric)
    file_labels = labelling.file_labels()
    summary = data.summary() | {
        "sizes": np.bincount(labels, minlength=len(model.centers)),
        "labels": file_labels,
        "cost": data.shown_cost(cost),
    }
    files = table_files(args, data.dataset, file_labels, labelling.file_distances)
    deliver(args, summary, label_results(args, file_labels), files=files)
