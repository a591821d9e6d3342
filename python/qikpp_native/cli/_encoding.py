"""Turns a table's columns into the coordinates that are clustered, and coordinates back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from qikpp_native._arrays import Floats, MatrixLike, is_sparse
from qikpp_native._wording import count_of, listing
from qikpp_native.cli._scaling import Scaling, moments
from qikpp_native.io import Dataset, check_fits

EARTH_RADIUS_KM = 6371.0088
_GAP = "(missing)"
#: More levels than this are names or codes, and each level costs a coordinate.
_MOST_LEVELS = 199


@dataclass(frozen=True)
class Encoding:
    """The coordinates are the plain numbers, then a 0 or 1 for each level of each category, then
    the place as x, y and z in kilometres. Last, all of them are scaled."""

    columns: list[str]
    #: What fills a gap in each column.
    means: Floats | None = None
    #: Position in `columns` -> levels. The empty string is a gap.
    categories: dict[int, list[str]] = field(default_factory=dict)
    #: The positions of latitude and longitude, or none.
    lat_lon: list[int] = field(default_factory=list)
    scaling: Scaling | None = None
    #: What `encode` has met so far: the gaps that it filled, and each column's unknown levels.
    filled: Counter[str] = field(default_factory=Counter, init=False)
    unknown: dict[str, Counter[str]] = field(default_factory=dict, init=False)

    @property
    def plain(self) -> list[int]:
        others = {*self.categories, *self.lat_lon}
        return [j for j in range(len(self.columns)) if j not in others]

    @property
    def groups(self) -> list[slice]:
        """The coordinates of each category, and of the place."""
        edges = np.cumsum([len(self.plain), *map(len, self.categories.values())]).tolist()
        edges += [edges[-1] + 3] if self.lat_lon else []
        return list(map(slice, edges, edges[1:]))

    @property
    def on_globe(self) -> bool:
        """Whether a row is only a place. The cosine metric then keeps centers on the surface."""
        return len(self.lat_lon) == len(self.columns)

    @property
    def names(self) -> list[str]:
        """Those of the columns that `decode` gives."""
        columns, categories = self.columns, self.categories.items()
        levels = [f"{columns[j]}={level or _GAP}" for j, known in categories for level in known]
        return [columns[j] for j in self.plain] + levels + [columns[j] for j in self.lat_lon]

    def encode(self, dataset: Dataset) -> MatrixLike:
        """The coordinates of the rows. It is `dataset.X` itself if there is nothing to do."""
        X = dataset.X
        if self.means is not None or self.groups:
            check_fits(2 * X.shape[0] * len(self.names) * 8, "an encoded copy of the data")
            X = X.toarray() if is_sparse(X) else X
        if self.means is not None and (gaps := np.isnan(X)).any():
            self.filled.update(dict(zip(self.columns, gaps.sum(axis=0).tolist(), strict=True)))
            X = np.where(gaps, self.means.astype(X.dtype), X)
        if self.groups:
            parts = [X[:, self.plain], *(self._one_hot(dataset, j) for j in self.categories)]
            parts += [self._place(dataset, X)] if self.lat_lon else []
            X = np.hstack(parts, dtype=np.float64)
        return X if self.scaling is None else self.scaling.apply(X)

    def decode(self, points: Floats) -> Floats:
        """Points such as centers in the file's units: numbers, shares of levels, and degrees."""
        points = points.copy() if self.scaling is None else self.scaling.undo(points)
        for group in self.groups[: len(self.categories)]:
            points[:, group] = points[:, group].clip(0, 1).round(12)  # Scaling leaves a residue.
        if not self.lat_lon:
            return points
        x, y, z = points[:, -3:].T
        degrees = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).round(12)
        return np.column_stack([points[:, :-3], *degrees])

    def warnings(self) -> Iterator[str]:
        if gaps := +self.filled:
            where = ", ".join(f"{n:,} in {name!r:.60}" for name, n in gaps.most_common(8))
            yield f"filled {count_of(gaps.total(), 'gap')} with the mean: {where}"
        for name, levels in sorted(self.unknown.items()):
            yield (
                f"column {name!r} has a level that the model has not seen in "
                f"{count_of(levels.total(), 'row')} ({listing(sorted(levels))}); "
                "it counts as none of the known levels"
            )

    def _one_hot(self, dataset: Dataset, j: int) -> Floats:
        """A level that is not known gets zeros throughout."""
        found, known = list(dataset.levels[self.columns[j]]), self.categories[j]
        codes = dataset.X[:, j].astype(np.intp)
        for level, count in zip(found, np.bincount(codes).tolist(), strict=False):
            if count and level not in known:
                self.unknown.setdefault(self.columns[j], Counter())[level or _GAP] += count
        places = np.array([known.index(level) if level in known else -1 for level in found])
        return np.asarray(places[codes, None] == np.arange(len(known)))

    def _place(self, dataset: Dataset, X: Floats) -> Floats:
        for j, kind, limit in zip(self.lat_lon, ("latitude", "longitude"), (90, 360), strict=True):
            if len(bad := np.flatnonzero(abs(X[:, j].astype(np.float64)) > limit)):
                raise ValueError(
                    f"row {dataset.file_rows(bad[0])}, column {self.columns[j]!r}: a {kind} must "
                    f"be between -{limit} and {limit} degrees, got {X[bad[0], j]:g}"
                )
        lat, lon = np.radians(X[:, self.lat_lon].T, dtype=np.float64)
        unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return EARTH_RADIUS_KM * np.column_stack(unit)


def learn_encoding(
    account: Dataset, passes: Callable[[], Iterable[Dataset]], fill: bool, standardize: bool
) -> Encoding:
    """The encoding for the rows that `passes` gives in pieces, anew at each call."""
    columns = account.columns
    encoding = Encoding(columns, lat_lon=[columns.index(name) for name in account.lat_lon])
    if is_sparse(account.X) and (fill or account.levels or account.lat_lon):
        raise ValueError("--fill-missing, --categories and --lat-lon need dense data")
    if fill or account.levels:
        encoding = _with_means_and_levels(encoding, passes(), fill)
    if encoding.on_globe or not (standardize or encoding.categories):
        return encoding
    shift, deviation = moments(encoding.encode(piece) for piece in passes() if piece.X.shape[0])
    # Together, the coordinates of a group get the variance of one standardized column.
    for group in encoding.groups:
        deviation[group] = np.linalg.norm(deviation[group])
    is_level = np.zeros(len(shift), bool)
    is_level[len(encoding.plain) : -3 if encoding.lat_lon else None] = True
    scale = np.where((deviation > 0) & (is_level | standardize), deviation, 1.0)
    return replace(encoding, scaling=Scaling(np.where(~is_level & standardize, shift, 0.0), scale))


def _with_means_and_levels(encoding: Encoding, pieces: Iterable[Dataset], fill: bool) -> Encoding:
    columns, longitude = encoding.columns, encoding.lat_lon[1:]
    sums, counts, direction = np.zeros(len(columns)), np.zeros(len(columns)), 0j
    levels: dict[int, set[str]] = {}
    for piece in pieces:
        sums += np.nansum(piece.X, axis=0, dtype=np.float64)
        counts += len(piece.X) - np.isnan(piece.X).sum(axis=0)
        direction += np.nansum(np.exp(1j * np.radians(piece.X[:, longitude], dtype=np.float64)))
        for name, found in piece.levels.items():
            j, names = columns.index(name), list(found)
            levels.setdefault(j, set()).update(names[int(c)] for c in np.unique(piece.X[:, j]))
            if len(levels[j]) > _MOST_LEVELS:
                raise ValueError(
                    f"column {name!r} has more than {_MOST_LEVELS} levels, too many for a "
                    "category; leave it out, or group its rare levels"
                )
    if not counts.all():
        raise ValueError(f"column {columns[counts.argmin()]!r} has no value to fill its gaps with")
    means = sums / counts
    means[list(levels)] = 0
    means[longitude] = np.angle(direction, deg=True)  # The mean of 179 and -179 is 180, not 0.
    categories = {j: sorted(levels[j]) for j in sorted(levels)}
    return replace(encoding, means=means if fill else None, categories=categories)
