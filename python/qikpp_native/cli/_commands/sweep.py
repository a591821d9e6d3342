"""Print the cost for each k in a range; with --fit, also suggest a k."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import Any

import numpy as np

import qikpp_native as qk
from qikpp_native.cli import _options, _plots
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import Input, load
from qikpp_native.cli._output import Result, deliver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k",
        "--n-clusters",
        type=_ranges,
        required=True,
        metavar="RANGE",
        help="FIRST:LAST with both ends, FIRST:LAST:STEP, or a list such as 2,5,10:12",
    )
    parser.add_argument(
        "--fit",
        action="store_true",
        help="finish each clustering, measure its silhouette and suggest a k (default: seeds only)",
    )
    _options.add_seed(parser)
    _options.add_metric(parser)
    _options.add_threads(parser)
    _options.add_output(parser, "the costs")
    _options.add_plot(parser, "an elbow chart")
    _options.add_fitting(parser, "with --fit")
    _options.add_input(parser)
    parser.epilog = "example: qikpp sweep data.csv -k 2:12 --fit --plot elbow.png"


def run(args: argparse.Namespace, console: Console) -> None:
    if not args.fit and (args.effort or args.n_init or args.max_iter):
        raise ValueError("--effort, --n-init and --max-iter need --fit")
    data = load(args, console, max(span[-1] for span in args.n_clusters))
    figure = _plots.new_figure(args)
    ks = sorted(set().union(*args.n_clusters))
    sweep = _sweep_clusterings if args.fit else _sweep_seeds
    table, findings = sweep(data, ks, figure, args, console)
    summary = data.summary() | {"ks": ks} | findings
    deliver(args, summary, [(args.output, table)], _plots.render(figure, args))


def _sweep_seeds(
    data: Input, ks: list[int], figure: Any, args: argparse.Namespace, console: Console
) -> tuple[Result, dict[str, Any]]:
    with console.timed(f"swept k from {ks[0]} to {ks[-1]} with --seed {args.seed}"):
        index = qk.Index(data.X, **data.reading(args))
        seedings = index.sweep(ks, random_state=args.seed)
    costs = data.shown_cost(np.array([seeding.cost for seeding in seedings]))
    console.note("these are the costs of seeds; --fit finishes each clustering and suggests a k")
    if figure is not None:
        _plots.draw_elbow(figure, ks, costs, args)
    return Result(["cost"], costs, {"k": np.array(ks)}), {"costs": costs}


def _sweep_clusterings(
    data: Input, ks: list[int], figure: Any, args: argparse.Namespace, console: Console
) -> tuple[Result, dict[str, Any]]:
    done = f"clustered for k from {ks[0]} to {ks[-1]} with --seed {args.seed}"
    with console.timed(done), console.progress("k") as progress:
        options = data.reading(args) | _options.fitting(args)
        choice = qk.choose_k(data.X, ks, **options, progress=progress)
    choice = replace(choice, costs=data.shown_cost(choice.costs))
    n_counted = data.X.shape[0] if data.weights is None else np.count_nonzero(data.weights)
    if choice.sample_size < n_counted:
        console.note(f"the silhouettes are those of a sample of {choice.sample_size:,} rows")
    console.note(_verdict(choice))
    if figure is not None:
        _plots.draw_fits(figure, choice, args)
    values = np.column_stack([choice.costs, choice.silhouettes])
    findings = {"costs": choice.costs, "silhouettes": choice.silhouettes, "suggested_k": choice.k}
    return Result(["cost", "silhouette"], values, {"k": choice.ks}), findings


def _verdict(choice: qk.KChoice) -> str:
    if choice.k is not None:
        silhouette = choice.silhouettes[choice.ks == choice.k][0]
        return f"suggested k: {choice.k} (the cost bends there; silhouette {silhouette:.2f})"
    best = choice.silhouettes.argmax()
    return (
        "no k stands out: the data may have no distinct groups, or a number outside this range "
        f"(the highest silhouette is {choice.silhouettes[best]:.2f}, at k = {choice.ks[best]})"
    )


def _ranges(text: str) -> list[range]:
    spans = []
    for item in text.split(","):
        first, *rest = (_options.whole_number(1)(part.strip()) for part in item.split(":"))
        if len(rest) > 2 or (rest and rest[0] < first):
            raise argparse.ArgumentTypeError(f"must be a rising range such as 2:50, got {item!r}")
        spans.append(range(first, (rest[0] if rest else first) + 1, *rest[1:]))
    return spans
