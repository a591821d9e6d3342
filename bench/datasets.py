"""The data sets of the benchmarks: real ones from a folder, and generated ones."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: name: (file, where it comes from, shape). A dense .npz holds the features as `X`, or by name.
REAL = {
    "MNIST": ("mnist.npz", "MNIST, by LeCun, Cortes and Burges", (70_000, 784)),
    "bio_train": ("bio_train.npz", "KDD Cup 2004, by Caruana, Joachims and Elber", (145_751, 74)),
    "kdd99_10pct": ("kdd99_10pct.npz", "KDD Cup 1999, by Stolfo and others", (494_021, 38)),
    "cities500": ("cities500.npz", "latitudes and longitudes from GeoNames", (234_908, 2)),
    "sentences": ("sentences.npy", "MiniLM's embeddings of WordNet", (117_659, 384)),
    "glosses": ("glosses.npz", "WordLlama's embeddings of WordNet", (117_659, 256)),
    "tokens": ("tokens.npy", "MiniLM's embeddings of WordNet's tokens", (1_000_000, 384)),
    "states": ("states.npy", "DistilGPT2's hidden states on WordNet", (42_240, 768)),
    "towns": ("towns.npz", "places and populations from GeoNames", (21_766, 3)),
    "u1060": ("tsplib.npz", "TSPLIB, by Reinelt", (1_060, 2)),
    "pcb3038": ("tsplib.npz", "TSPLIB, by Reinelt", (3_038, 2)),
    "news20_bow": (
        "news20_bow.npz",
        "20 Newsgroups, by Lang; counts by Dieng, Ruiz and Blei",
        (18_845, 3_072),
    ),
}
#: name: the arguments of `blobs`.
GENERATED = {
    "generated 5M × 18": (5_000_000, 18, 1, 0.0),
    "overlapping clusters, 200,000 × 12": (200_000, 12, 100, 1.0),
    "far-apart clusters, 1M × 16": (1_000_000, 16, 100, 1_000.0),
}
_QUICK_ROWS = 3_000


def blobs(
    rows: int, cols: int, clusters: int = 100, spread: float = 3.0, seed: int = 0
) -> NDArray[np.float32]:
    """Unit Gaussian clusters, whose centers are Gaussian with standard deviation `spread`."""
    random = np.random.default_rng(seed)
    means = (spread * random.standard_normal((clusters, cols))).astype(np.float32)
    X = random.standard_normal((rows, cols), dtype=np.float32)
    for start in range(0, rows, 65_536):
        part = X[start : start + 65_536]
        part += means[random.integers(clusters, size=len(part))]
    return X


def is_real(name: str, folder: Path | None) -> bool:
    """Whether `load` will find the real data set of this name."""
    entry = REAL.get(name.split()[-1])
    return entry is not None and folder is not None and (folder / entry[0]).exists()


def label(name: str, folder: Path | None) -> str:
    """The name for a table, which marks a stand-in as one."""
    stand_in = name.split()[-1] in REAL and not is_real(name, folder)
    return f"generated stand-in for {name}" if stand_in else name


def load(name: str, folder: Path | None, quick: bool = False, dtype: type = np.float32) -> Any:
    """A data set from `REAL` or `GENERATED`, or one that is named below."""
    if name in GENERATED:
        rows, *rest = GENERATED[name]
        return blobs(_QUICK_ROWS if quick else rows, *rest)
    if name in ("Iris", "Digits"):
        from sklearn.datasets import load_digits, load_iris

        return np.ascontiguousarray(
            (load_iris if name == "Iris" else load_digits)().data, np.float32
        )
    if name == "8 columns of sentences":
        return np.ascontiguousarray(load("sentences", folder, quick)[:, :8])
    if name.endswith(" tokens"):  # As in "200,000 tokens".
        return load("tokens", folder, quick)[: int(name.split()[0].replace(",", ""))]
    if name == "binarised MNIST":
        return (load("MNIST", folder, quick) > 127).astype(np.float32)
    X = (
        _read(name, folder, _QUICK_ROWS if quick else None)
        if is_real(name, folder)
        else _stand_in(name, quick)
    )
    return X.astype(dtype, copy=False)


def _read(name: str, folder: Path, rows: int | None) -> Any:
    if name == "news20_bow":
        from scipy.sparse import load_npz

        return load_npz(folder / REAL[name][0])[:rows]
    loaded = np.load(folder / REAL[name][0], mmap_mode="r")
    if not isinstance(loaded, np.ndarray):
        loaded = loaded[name if name in loaded else "X"]
    return np.array(loaded[:rows], order="C")


def _stand_in(name: str, quick: bool) -> Any:
    file, source, (rows, cols) = REAL[name]
    print(f"No {file} in --data ({source}); using generated rows of its shape.", file=sys.stderr)
    X = blobs(_QUICK_ROWS if quick else rows, cols, spread=1.0)
    if name == "news20_bow":
        from scipy.sparse import csr_array

        return csr_array(np.floor(X - 2).clip(0))
    return (X * 75).clip(0, 255).round() if name == "MNIST" else X
