"""Size limits and row sizes, as the core takes them."""

from __future__ import annotations

import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qikpp_native._arrays import as_numeric
from qikpp_native._checks import check_count, check_number

#: As `size_max`, with `row_sizes`, this asks for sizes within 1% of equal. Such a fit is never
#: refused, and its `Clustering.sizes` tell what it has reached.
NEARLY_EQUAL: Any = object()


class SizeLimits(NamedTuple):
    """Checked limits. Each is empty, or has one size for all clusters, or one for each."""

    size_min: tuple[float, ...] = ()
    size_max: tuple[float, ...] = ()
    row_sizes: NDArray[np.float64] | None = None
    #: If False, a fit that cannot keep the limits returns the nearest that it came to them.
    required: bool = True
    #: The caller's row sizes, for `Clustering.sizes`. `row_sizes` differ only under `NEARLY_EQUAL`.
    given_sizes: NDArray[np.float64] | None = None


def size_limits(
    n_clusters: int,
    size_min: object,
    size_max: object,
    row_sizes: NDArray[np.float64] | None = None,
) -> SizeLimits:
    """Check the limits. Without `row_sizes` they count rows, and must be whole numbers."""
    if size_max is NEARLY_EQUAL and row_sizes is not None:
        return _nearly_equal(row_sizes, n_clusters)._replace(required=False, given_sizes=row_sizes)
    whole = row_sizes is None
    return SizeLimits(
        _as_limit(size_min, "size_min", n_clusters, whole),
        _as_limit(size_max, "size_max", n_clusters, whole),
        row_sizes,
        given_sizes=row_sizes,
    )


def as_row_sizes(row_sizes: object, n_samples: int) -> NDArray[np.float64] | None:
    """Return one float64 size for each row, or None."""
    if row_sizes is None:
        return None
    sizes = as_numeric(row_sizes, "row_sizes")
    if sizes.shape != (n_samples,):
        raise ValueError(f"row_sizes must have shape ({n_samples},), got {sizes.shape}")
    sizes = np.require(sizes, np.float64, ["C", "A"])
    bad = np.flatnonzero(~(np.isfinite(sizes) & (sizes >= 0)))
    if len(bad):
        raise ValueError(
            f"row_sizes must be finite and not negative, got {sizes[bad[0]]:g} in row {bad[0]}"
        )
    return sizes


def _nearly_equal(row_sizes: NDArray[np.float64], n_clusters: int) -> SizeLimits:
    """Return limits that aim at equal sizes, within 1%.

    A row that is larger than a cluster should be gets a cluster to itself, and the other clusters
    share the rest equally. So such a row counts as exactly one full cluster.
    """
    share = 0.01
    ascending = np.sort(row_sizes)
    # The size of the other clusters, if the 0, 1, 2 ... largest rows each have one to themselves.
    alone = np.arange(min(n_clusters, len(row_sizes)))
    others = np.cumsum(ascending)[-1 - alone] / (n_clusters - alone)
    fitting = np.flatnonzero((ascending[-1 - alone] <= others) & (others > 0))
    if not len(fitting):  # Fewer rows have a size than there are clusters.
        return SizeLimits((), (1.0,), (row_sizes > 0).astype(np.float64))
    target = float(others[fitting[0]])
    limits = (target * (1 - share),), (target * (1 + share),)
    return SizeLimits(*limits, np.minimum(row_sizes, target))


def _as_limit(value: object, name: str, n_clusters: int, whole: bool) -> tuple[float, ...]:
    if value is None:
        return ()
    sizes = np.asarray(value, dtype=object)
    if sizes.ndim == 0:
        return (_as_size(sizes.item(), name, whole),)
    if sizes.shape != (n_clusters,):
        kind = "count" if whole else "size"
        raise ValueError(
            f"{name} must be one {kind}, or one for each of the {n_clusters} clusters, "
            f"but has shape {sizes.shape}"
        )
    return tuple(_as_size(size, f"{name}[{c}]", whole) for c, size in enumerate(sizes))


def _as_size(value: object, name: str, whole: bool) -> float:
    if not whole:
        return check_number(value, name, 0, np.inf)
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        number = float(value)
        if number.is_integer() or number == np.inf:
            return check_number(number, name, 0, np.inf)
    return float(check_count(value, name, minimum=0))
