"""Exact k-means++ seeding beside faiss, scikit-learn, fastkmeanspp and a plain read."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np

import datasets
import harness
import peers
import qikpp_native as qk
from harness import isolated, ms, times

#: name: k, and the targets against faiss k-means++ and AFK-MC².
CASES = {
    "binarised MNIST": (200, 170, 12),
    "bio_train": (200, 60, 4),
    "generated 5M × 18": (200, 120, 4),
    "1,000 clusters, 1M × 128": (1000, 850, 20),
    "cities500": (1000, 100, 6),
    "kdd99_10pct": (200, 25, None),
    "far-apart clusters, 1M × 16": (200, 20, None),
    "Iris": (10, 1, 1),
}
# Beyond this many rows × columns × centers, a peer that makes a pass for each center takes about a
# minute. faiss k-means++, the yardstick, is always run three times.
SLOW = 1.5e10


def set_up(path: Path) -> tuple[float, float]:
    """Median seconds to build an index, and the bytes a row that it keeps."""
    X = np.load(path)
    qk.Index(X[:20_000])
    before = harness.reset_peak()
    kept = qk.Index(X)
    added = (harness.resident_bytes(peak=True) - before) / len(kept)
    return harness.median_seconds(lambda _: qk.Index(X), 21), added


def measure_case(path: Path, k: int, everything: bool) -> dict[object, tuple[float, float] | None]:
    """(seconds, cost) for each (seeder, threads)."""
    slow = np.load(path, mmap_mode="r").size * k > SLOW and not everything
    results = {}
    for name in ("qikpp", "faiss AFK-MC²", "faiss", "textbook", "fastkmeanspp", "scikit-learn"):
        for threads in (1,) if name.startswith("faiss") else (2, 1):
            skip = slow and (
                name == "scikit-learn" or (threads == 1 and name in ("textbook", "fastkmeanspp"))
            )
            least = 3 if everything or name.startswith(("faiss", "qikpp")) else 1
            results[name, threads] = (
                None if skip else isolated(peers.measure, name, path, k, least, threads=threads)
            )
    for threads in (2, 1):
        results["read", threads] = isolated(peers.plain_read, path, threads=threads), 0.0
    results["set-up", 2] = isolated(set_up, path)
    return results


def report(results: dict[tuple[str, str], dict]) -> None:
    def seconds(result: dict, name: str) -> str:
        return " / ".join(
            "–" if result[name, n] is None else ms(result[name, n][0]) for n in (1, 2)
        )

    harness.table(
        "Against faiss (targets in brackets)",
        [
            "Data",
            "k",
            "qikpp ms",
            "faiss k-means++ ms",
            "faster by",
            "faiss AFK-MC² ms",
            "faster by",
        ],
        (
            [label, CASES[name][0], ms(r["qikpp", 2][0])]
            + [
                cell
                for peer, target in zip(("faiss", "faiss AFK-MC²"), CASES[name][1:], strict=True)
                for cell in (ms(r[peer, 1][0]), times(r[peer, 1][0] / r["qikpp", 2][0], target))
            ]
            for (name, label), r in results.items()
        ),
    )
    others = ["qikpp", "textbook", "fastkmeanspp", "scikit-learn", "read"]
    harness.table(
        "Milliseconds on one / two threads",
        ["Data", *others],
        ([label, *(seconds(r, other) for other in others)] for (_, label), r in results.items()),
    )
    harness.table(
        "Set-up, memory and seed cost",
        [
            "Data",
            "set-up ms",
            "over a plain read",
            "bytes a row",
            "cost",
            "faiss k-means++",
            "faiss AFK-MC²",
        ],
        (
            [
                label,
                ms(r["set-up", 2][0]),
                times(r["set-up", 2][0] / r["read", 2][0]),
                r["set-up", 2][1],
            ]
            + [r[peer, 1][1] for peer in ("qikpp", "faiss", "faiss AFK-MC²")]
            for (_, label), r in results.items()
        ),
    )


def chart(results: dict[tuple[str, str], dict], path: Path) -> None:
    from matplotlib.figure import Figure

    series = {
        "qikpp (exact, 2 threads)": ("qikpp", 2),
        "faiss AFK-MC² (approximate, 1 thread)": ("faiss AFK-MC²", 1),
        "faiss k-means++ (exact, 1 thread)": ("faiss", 1),
    }
    shown = {
        f"{label}, k = {CASES[name][0]}": r
        for (name, label), r in results.items()
        if name != "Iris"
    }
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for offset, (legend, key) in enumerate(series.items()):
        values = [1e3 * r[key][0] for r in shown.values()]
        bars = axes.barh(
            np.arange(len(shown)) + 0.28 * (offset - 1),
            values,
            0.27,
            label=legend,
            color=["#0072b2", "#e69f00", "#999999"][offset],
        )
        axes.bar_label(bars, map(harness.figure, values), padding=2, fontsize=8)
    axes.set(
        xscale="log",
        xlabel="milliseconds to seed, set-up included (log scale)",
        yticks=range(len(shown)),
        yticklabels=list(shown),
    )
    axes.margins(x=0.1, y=0.02)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def main() -> None:
    flags = harness.parser(__doc__)
    flags.add_argument(
        "--everything", action="store_true", help="run every peer three times, however slow"
    )
    flags.add_argument("--chart", type=Path, help="write a chart to this PNG file")
    arguments = flags.parse_args()
    print(harness.machine())
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.npy"
        for name, (k, *_) in CASES.items():
            if arguments.quick and name not in ("cities500", "Iris"):
                continue
            np.save(path, datasets.load(name, arguments.data, arguments.quick))
            results[name, datasets.label(name, arguments.data)] = measure_case(
                path, 10 if arguments.quick else k, arguments.everything
            )
    report(results)
    if arguments.chart:
        chart(results, arguments.chart)


if __name__ == "__main__":
    main()
