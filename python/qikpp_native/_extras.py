"""Imports of optional dependencies."""

from __future__ import annotations

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an `ImportError` that names the extra which provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this feature needs {module.partition('.')[0]}, which could not be imported "
            f"({error}); install it with: pip install 'qikpp-native[{extra}]' "
            f"(in a checkout: pip install '.[{extra}]')"
        ) from error
