"""Locks for objects that several threads may change.

They are kept apart from the objects, which can therefore be copied, pickled and forked freely.
"""

from __future__ import annotations

import os
import threading
from contextlib import AbstractContextManager
from weakref import WeakValueDictionary

#: By the id of the object. A lock lasts only while some thread holds it or waits for it.
_locks: WeakValueDictionary[int, threading.RLock] = WeakValueDictionary()
_lookup = threading.RLock()


def lock_of(owner: object) -> AbstractContextManager[bool]:
    """Return the lock to hold while changing `owner`.

    The change must take effect in a single step, since a forked child does not wait for it.
    """
    with _lookup:
        return _locks.setdefault(id(owner), threading.RLock())


def _forget_locks() -> None:
    """The threads that held them do not exist in a forked child."""
    global _locks, _lookup
    _locks, _lookup = WeakValueDictionary(), threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_locks)
