"""Search a budget of candidate centers with the approximation scheme, for small k."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from qikpp_native._wording import count_of
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load
from qikpp_native.cli._output import deliver_centers

_SETTINGS = ("eps", "rho", "tau", "repeats", "sampler", "max_candidates", "polish")
_BUDGET_HELP = "the budget in tuples, which sets the cost"
_EPS_HELP = "the ε of the proof, which is no bound on the cost of a usual run (default: 0.5)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser)
    add, count = parser.add_argument, _options.whole_number(1)
    add("--eps", type=float, default=0.5, metavar="E", help=_EPS_HELP)
    add("--rho", type=count, metavar="N", help="draws per cluster (default: the most that fit)")
    add("--tau", type=count, metavar="N", help="points per centroid (default: the most that fit)")
    add("--repeats", type=count, metavar="N", help="pools to search (default: 2^k)")
    add("--max-candidates", type=count, metavar="N", help=_BUDGET_HELP)
    add("--sampler", choices=["qi", "quantum"], default="qi", help="default: qi")
    add("--polish", action="store_true", help="run Lloyd's iterations afterwards")
    _options.add_seed(parser)
    _options.add_threads(parser)
    _options.add_output(parser)
    _options.add_input(parser, weights=False)
    parser.epilog = "example: qikpp approximate points.csv -k 3 --polish -o centers.csv"


def run(args: argparse.Namespace, console: Console) -> None:
    from qikpp_native import bgjk

    data = load(args, console, args.n_clusters)
    done = f"found {count_of(args.n_clusters, 'center')} with --seed {args.seed}"
    settings = {name: getattr(args, name) for name in _SETTINGS}
    with console.timed(done), console.progress("tuple") as progress:
        result = bgjk.approximate(
            data.X,
            args.n_clusters,
            random_state=args.seed,
            n_threads=args.threads,
            progress=progress,
            **settings,
        )

    console.note(
        f"covered {count_of(result.n_candidates, 'tuple')} with rho {result.rho:,}, "
        f"tau {result.tau:,} and {count_of(result.repeats, 'repeat')}"
    )
    before = f" ({result.unpolished_cost:.6g} before polishing)" if args.polish else ""
    console.note(f"cost {result.cost:.6g}{before}")
    if result.guaranteed:
        console.note(f"within {1 + result.eps:g}× of the optimum, with probability 3/4")
    else:
        proof = bgjk.plan(args.n_clusters, args.eps, sampler=args.sampler)
        console.note(
            "no guarantee: the budget (--max-candidates) sets this cost, and --eps does not; "
            f"the proof needs rho {proof.rho:,} and tau {proof.tau:,}, "
            f"a list of about 10^{proof.log10_candidates:,.0f} tuples"
        )
    if used := result.resources:
        console.note(f"simulated {used.shots:,} shots and {used.qram_queries:,} QRAM queries")
    figures = asdict(result)
    deliver_centers(args, data, data.in_file_units(figures.pop("centers")), **figures)
