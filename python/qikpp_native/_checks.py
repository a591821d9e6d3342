"""Validation of scalar arguments."""

from __future__ import annotations

import numbers
from collections.abc import Collection

import numpy as np

INTEGERS = int, np.integer
_LARGEST_COUNT = 2**62
_MOST_THREADS = 1024


def check_count(value: object, name: str, minimum: int = 1, maximum: int = _LARGEST_COUNT) -> int:
    """Return `value` as an int in [minimum, maximum]. Floats and booleans are refused."""
    if isinstance(value, bool) or not isinstance(value, INTEGERS):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {value}")
    return int(value)


def check_real(value: object, name: str) -> float:
    """Return `value` as a float. Booleans are refused."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def check_number(value: object, name: str, minimum: float, maximum: float) -> float:
    """Return `value` as a float in [minimum, maximum]."""
    number = check_real(value, name)
    if not minimum <= number <= maximum:
        raise ValueError(f"{name} must be between {minimum:g} and {maximum:g}, got {value}")
    return number


def check_fraction(value: object, name: str) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    number = check_real(value, name)
    if not 0 < number < 1:
        raise ValueError(f"{name} must be strictly between 0 and 1, got {value}")
    return number


def check_choice(value: object, name: str, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def check_threads(n_threads: object) -> int:
    """Return the thread count for the core, where 0 stands for its default."""
    return 0 if n_threads is None else check_count(n_threads, "n_threads", maximum=_MOST_THREADS)


def check_metric(metric: object) -> str:
    """Return `metric` if the core knows it."""
    return check_choice(metric, "metric", ("euclidean", "cosine"))


def check_cluster_count(n_clusters: object, X: object = None) -> int:
    """Return `n_clusters`, refusing more than `X` has rows before anything is converted."""
    count = check_count(n_clusters, "n_clusters")
    shape: tuple[object, ...] = getattr(X, "shape", ())
    if len(shape) == 2 and isinstance(shape[0], int) and 0 < shape[0] < count:
        raise ValueError(f"n_clusters is {count}, but there are only {shape[0]} rows")
    return count


def check_flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)
