"""Keeps fits in different threads from corrupting the process's warning filters.

pandas, which formulaic and the file readers call too, saves and restores those filters inside
ordinary operations. If two threads do so at once, one's temporary filter stays for good.
"""

from __future__ import annotations

import os
import threading

_lock = threading.RLock()


def one_at_a_time() -> threading.RLock:
    """Never compute a lazy frame in here: its workers may be waiting to read a file."""
    return _lock


def _renew() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child has not got the thread that holds the lock
    os.register_at_fork(after_in_child=_renew)
