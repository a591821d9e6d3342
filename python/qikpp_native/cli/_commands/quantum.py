"""Choose k rows by simulated quantum k-means++, and count what it takes."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

from qikpp_native._checks import check_count, check_fraction
from qikpp_native._option_error import Option
from qikpp_native._wording import count_of
from qikpp_native.cli import _options
from qikpp_native.cli._console import Console
from qikpp_native.cli._input import load
from qikpp_native.cli._output import deliver_centers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_n_clusters(parser)
    _options.add_seed(parser)
    add, count = parser.add_argument_group("the circuit").add_argument, _options.whole_number(1)
    add("--eps", type=float, metavar="E", help="the relative error of a distance (default: 0.05)")
    add("--delta", type=float, metavar="D", help="the chance that a draw fails (default: 0.01)")
    add("--aspect-ratio", type=float, metavar="Z", help="a bound on it (default: computed)")
    add("--phase-qubits", type=count, metavar="M", help="qubits of an estimate, in place of --eps")
    add("--repeats", type=count, metavar="R", help="estimates in a median, in place of --delta")
    add("--amplify", action="store_true", help="amplitude amplification in place of rejection")
    add("--backend", choices=["emulator", "qiskit"], default="emulator", help="default: emulator")
    add("--max-shots", type=count, metavar="N", help="refuse a longer run (default: 10000000)")
    _options.add_output(parser)
    _options.add_input(parser, weights=False)
    parser.epilog = "example: qikpp quantum points.csv -k 3 --amplify --json"


def run(args: argparse.Namespace, console: Console) -> None:
    from qikpp_native import quantum

    settings = _given_settings(args) | {"amplify": args.amplify, "backend": args.backend}
    data = load(args, console, args.n_clusters)
    done = f"chose {count_of(args.n_clusters, 'center')} with --seed {args.seed}"
    with console.timed(done), console.progress("center") as progress:
        seeding = quantum.kmeans_plusplus(
            data.X, args.n_clusters, random_state=args.seed, progress=progress, **settings
        )
    used = seeding.resources
    console.note(
        f"simulated {used.shots:,} shots, {used.qram_queries:,} QRAM queries and "
        f"{used.cx_gates:,} CX gates on {used.qubits:,} qubits, at a depth of {used.depth:,} "
        f"(--phase-qubits {used.phase_qubits} --repeats {used.repeats}); "
        f"distances are within {used.distance_error:.2g}"
    )
    centers = data.rows_at(seeding.indices)
    deliver_centers(args, data, centers, seeding.indices, resources=dataclasses.asdict(used))


def _given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, each checked under the name of its flag.

    The others are left out, so that the defaults are the library's.
    """
    from qikpp_native.quantum import _precision

    checks: dict[str, Callable[[Any, str], float]] = {
        "eps": _precision.check_eps,
        "delta": check_fraction,
        "aspect_ratio": _precision.check_ratio,
        "phase_qubits": _precision.check_phase_qubits,
        "repeats": _precision.check_repeats,
        "max_shots": check_count,
    }
    return {
        name: check(value, Option(name).as_flag())
        for name, check in checks.items()
        if (value := getattr(args, name)) is not None
    }
