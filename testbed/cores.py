"""Sharing the cores among workers. Threads that cross cores cost a sixth of the work."""

import contextlib
import os

_EVERY = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def keep_to_share(number, count):
    """This thread, and the threads and processes that it starts, get one of `count` shares."""
    if len(_EVERY) >= count:
        os.sched_setaffinity(0, _EVERY[number::count])


@contextlib.contextmanager
def every_core():
    own = _EVERY and os.sched_getaffinity(0)
    keep_to_share(0, 1)
    yield
    if own:
        os.sched_setaffinity(0, own)
