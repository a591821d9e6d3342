"""Works out which columns the flags ask for."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from qikpp_native._wording import listing
from qikpp_native.io._cells import unescaped
from qikpp_native.io._dataset import ReadOptions
from qikpp_native.io._hints import as_flags, excluding, flag_names

_BESIDE_LIST = "beside a list column"


@dataclass(frozen=True)
class Selection:
    """Positions in `names`, which covers every column of the file."""

    names: list[str]
    features: list[int]
    #: "weight" or "size" -> the column that holds it. One column may hold both.
    amounts: dict[str, int]
    #: Position -> why a column that no flag mentions is left out.
    skipped: dict[int, str]
    #: Position -> length, for the features that are vectors.
    lengths: dict[int, int]
    warnings: list[str]
    #: Position -> the codes of its levels, for the features that are categories.
    categories: dict[int, dict[str, int]]
    lat_lon: list[str]

    @property
    def used(self) -> list[int]:
        """The columns to read. The amounts are last, so that the features are a view."""
        return self.features + list(dict.fromkeys(self.amounts.values()))

    @cached_property
    def edges(self) -> list[int]:
        """Where each used column starts in a row of values, and where the last one ends."""
        return list(accumulate((self.lengths.get(j, 1) for j in self.used), initial=0))

    @property
    def numbers(self) -> slice | list[int]:
        """Picks the entries of a row of values that are not the codes of levels."""
        codes = {self.edges[self.features.index(j)] for j in self.categories}
        return [i for i in range(self.edges[-1]) if i not in codes] if codes else slice(None)

    @property
    def n_features(self) -> int:
        return self.edges[len(self.features)]

    @property
    def sources(self) -> list[str]:
        """For each value of the features, its column's name, or number if flags need that."""
        columns = (j for j in self.features for _ in range(self.lengths.get(j, 1)))
        return flag_names(self.names, columns)

    def or_exclude(self, column: int, options: ReadOptions) -> str:
        """The end of a message about a column, if it can be left out."""
        is_last = self.features == [column] and _BESIDE_LIST not in self.skipped.values()
        if is_last or options.features is not None:
            return ""
        return f", or leave it out with {excluding(flag_names(self.names, [column]), options)}"

    @property
    def skipped_names(self) -> list[tuple[str, str]]:
        """The name of each skipped column, and the reason."""
        return [(self.names[j], reason) for j, reason in sorted(self.skipped.items())]

    @property
    def used_names(self) -> list[str]:
        """A name for each value in a row: a vector `e` gives `e_1`, `e_2` and so on."""
        endings = {j: [f"_{i + 1}" for i in range(length)] for j, length in self.lengths.items()}
        return [self.names[j] + ending for j in self.used for ending in endings.get(j, [""])]


def default_name(position: int) -> str:
    return f"column_{position + 1}"


def requested(
    names: list[str], options: ReadOptions, vectors: Collection[int], unusable: Collection[int]
) -> list[int]:
    """The columns that the flags name as features, or all that they do not rule out."""
    if options.features is not None:
        wanted = _named(options.features, names, vectors, unusable)
    elif options.columns is not None:
        wanted = positions(options.columns, names, "--columns")
    else:
        wanted = list(range(len(names)))
    wanted += [j for columns in _flagged(names, options) for j in columns if j not in wanted]
    left_out = set(_amounts(names, options).values())
    if options.exclude is not None:
        left_out.update(positions(options.exclude, names, "--exclude"))
    return [j for j in wanted if j not in left_out]


def select(
    names: list[str],
    unusable: Mapping[int, str],
    options: ReadOptions,
    vectors: Mapping[int, int] | None = None,
    embeddings: Collection[int] = (),
    quoted_numbers: Sequence[int] = (),
) -> Selection:
    """Apply the flags that choose columns. `unusable` is left out unless named.

    `vectors` gives the length of each column of vectors. Unless columns are named, a vector is
    used alone if it is among `embeddings` or has as many numbers as the plain columns.
    `quoted_numbers` are unusable for their type alone, and can be read if they are named.
    """
    categories, lat_lon = _flagged(names, options)
    flagged = {*categories, *lat_lon}
    vectors = {j: length for j, length in (vectors or {}).items() if j not in flagged}
    features, amounts = requested(names, options, vectors, unusable), _amounts(names, options)
    skipped: dict[int, str] = {}
    warnings: list[str] = []
    if options.uses_all_columns:
        others = [j for j in features if j not in flagged]
        skipped = {j: unusable[j] for j in others if j in unusable}
        others = [j for j in others if j not in unusable]
        if lat_lon and not options.standardize:  # Their units do not compare with kilometres.
            skipped |= dict.fromkeys(others, "beside --lat-lon; --standardize uses them too")
        elif any(j in vectors for j in others):
            chosen, reason, warnings = _vector_or_plain(names, others, vectors, embeddings)
            skipped |= dict.fromkeys(sorted(set(others) - set(chosen)), reason)
        features = [j for j in features if j not in skipped]
    elif options.features and features and default_name(features[0]) in options.features:
        warnings = _unnamed_left_over(names, {*features, *unusable, *amounts.values()}, options)
    if not features:
        named = ",".join(flag_names(names, quoted_numbers))
        advice = named and f"; {as_flags(columns=named)} reads the numbers that are stored as text"
        raise ValueError(f"no numeric column is left to use among {listing(names)}{advice}")
    if lost := sorted(flagged - set(features)):
        raise ValueError(f"column {names[lost[0]]!r} is asked for, but another flag takes it out")
    place, places = 0, options.category_places or ()
    for j in features if places else ():  # A model's columns may have other names here.
        categories += [j] * (place in places)
        place += 1 if j in categories else vectors.get(j, 1)
    levels = {j: options.levels.setdefault(names[j], {}) for j in categories}
    lengths = {j: vectors[j] for j in features if j in vectors and j not in levels}
    degrees = [names[j] for j in lat_lon]
    return Selection(names, features, amounts, skipped, lengths, warnings, levels, degrees)


def _flagged(names: list[str], options: ReadOptions) -> tuple[list[int], list[int]]:
    """The columns that --categories names, and those that --lat-lon names."""
    categories = positions(options.categories, names, "--categories") if options.categories else []
    lat_lon = positions(options.lat_lon, names, "--lat-lon") if options.lat_lon else []
    if len(set(lat_lon) - set(categories)) != (2 if lat_lon else 0):
        raise ValueError(f"--lat-lon takes two columns of degrees, got {options.lat_lon!r}")
    if twice := [names[j] for j in categories + lat_lon if names.count(names[j]) > 1]:
        raise ValueError(f"two columns are named {twice[0]!r}; rename one")
    return categories, lat_lon


def _amounts(names: list[str], options: ReadOptions) -> dict[str, int]:
    amounts = {}
    for kind, spec in ("weight", options.weight_column), ("size", options.size_column):
        if spec is not None:
            amounts[kind], *others = positions(spec, names, f"--{kind}-column")
            if others:
                raise ValueError(f"--{kind}-column takes one column, got {spec!r}")
    return amounts


def _vector_or_plain(
    names: list[str], usable: list[int], vectors: Mapping[int, int], embeddings: Collection[int]
) -> tuple[list[int], str, list[str]]:
    """The columns to use, why the others are skipped, and warnings."""
    plain, lists = [j for j in usable if j not in vectors], [j for j in usable if j in vectors]
    found = listing([names[j] for j in lists])
    n_entries = sum(vectors[j] for j in lists)
    if n_entries < len(plain) and not any(j in embeddings for j in lists):
        doubt = f"the short vectors in {found} are skipped; name them in --columns to use them"
        return plain, "short vectors", [doubt]
    if len(lists) > 1:
        first = as_flags(columns=flag_names(names, lists)[0])
        raise ValueError(f"it has the list columns {found}; choose with {first}")
    doubt = (
        f"only the {n_entries} values of {found} are used, and {len(plain)} numeric columns are "
        "skipped; choose with --columns or --exclude"
    )
    return lists, _BESIDE_LIST, [doubt] if n_entries < len(plain) else []


def _unnamed_left_over(names: list[str], taken: set[int], options: ReadOptions) -> list[str]:
    """Unnamed columns match by place alone, so more of them than asked for may be other data."""
    if options.exclude is not None:
        taken |= set(positions(options.exclude, names, "--exclude"))
    left = [name for j, name in enumerate(names) if j not in taken and name == default_name(j)]
    doubt = (
        f"columns without names are matched by their place, which leaves out {listing(left, 3)}; "
        "confirm that with --exclude"
    )
    return [doubt] if left else []


def _named(
    features: Sequence[str], names: list[str], vectors: Collection[int], unusable: Collection[int]
) -> list[int]:
    """The columns that have exactly these names, or are vectors with entries so named."""
    places: dict[str, list[int]] = {}
    for j, name in enumerate(names):
        places.setdefault(name, []).append(j)
    for name, count in Counter(features).items():
        if name in places and len(places[name]) != count:
            raise ValueError(f"{count} column(s) must be named {name!r}, not {len(places[name])}")
    stems = {names[j]: j for j in vectors}
    found, absent = [], []
    for name in features:
        stem, _, entry = name.rpartition("_")
        if name in places:
            found.append(places[name].pop(0))
        elif stem in stems and entry.isdecimal():
            found.append(stems[stem])
        else:
            absent.append(name)
    if absent:
        message = f"there is no column {listing(absent)}; the columns are {listing(names)}"
        spare = [j for j in range(len(names)) if j not in found and j not in unusable]
        if len(spare) >= len(absent):
            spare, stand_ins, known = spare[: len(absent)], iter(spare), iter(found)
            columns = [next(stand_ins if name in absent else known) for name in features]
            flag = as_flags(columns=",".join(flag_names(names, dict.fromkeys(columns))))
            message += f"; to use {listing([names[j] for j in spare])} instead, pass {flag}"
        raise ValueError(message)
    return list(dict.fromkeys(found))


def positions(spec: str, names: list[str], flag: str) -> list[int]:
    """Resolve a comma-separated list of names, numbers from 1, and ranges such as 2-5 or 2-."""
    items = [spec] if spec in names else [item.strip() for item in spec.split(",")]
    return list(dict.fromkeys(j for item in items for j in _resolve(item, names, flag)))


def _resolve(item: str, names: list[str], flag: str) -> list[int]:
    found = [j for j, name in enumerate(names) if name == item] or [
        j for j, name in enumerate(names) if name.strip().casefold() == unescaped(item).casefold()
    ]
    if len(found) > 1:
        numbers = " and ".join(str(j + 1) for j in found[:2])
        raise ValueError(f"{flag}: columns {numbers} are both named {item!r}; give the number")
    if found:
        return found
    if not (span := re.fullmatch(r"(\d+)(-(\d*))?", item)):
        raise ValueError(f"{flag}: there is no column {item!r}; the columns are {listing(names)}")
    first = int(span[1])
    last = int(span[3] or len(names)) if span[2] else first
    if not 1 <= first <= last <= len(names):
        raise ValueError(f"{flag}: columns are numbered from 1 to {len(names)}, got {item!r}")
    return list(range(first - 1, last))
