"""How the quick effort's time and memory grow with the centers, and what it gains from threads."""

from __future__ import annotations

import tempfile
from pathlib import Path

import datasets
import fitters
import harness
import qikpp_native as qk
from harness import isolated, times

#: Centers and threads.
RUNS = [(4096, 1), (4096, 2), (65_536, 2)]


def fit(path: Path, k: int) -> tuple[float, int]:
    """Seconds, and the bytes that the fit adds to the peak."""
    X = fitters.load(path)
    before = harness.reset_peak()
    seconds, _ = harness.timed(
        lambda: qk.kmeans(X, k, effort="quick", compute_labels="approximate", random_state=0)
    )
    return seconds, harness.resident_bytes(peak=True) - before


def main() -> None:
    arguments = harness.parser(__doc__).parse_args()
    print(harness.machine())
    X, rows = datasets.load("tokens", arguments.data, arguments.quick), []
    with tempfile.TemporaryDirectory() as folder:
        path, first = fitters.save(folder, X), 0.0
        for k, threads in RUNS:
            k //= 64 if arguments.quick else 1
            seconds, peak = isolated(fit, path, k, threads=threads)
            first = first or seconds
            rows.append(
                [k, threads, seconds, times(seconds / first), peak / 1e6, k * X[0].nbytes / 1e6]
            )
    harness.table(
        f"The quick effort on {datasets.label('tokens', arguments.data)}, {X.nbytes / 1e6:,.0f} MB",
        ["k", "Threads", "Seconds", "Over the first line", "Peak MB beyond X", "MB of the centers"],
        rows,
    )


if __name__ == "__main__":
    main()
