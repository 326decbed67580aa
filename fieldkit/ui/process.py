"""Settings of the interpreter and the allocator that keep the UI responsive and its memory low."""

import asyncio
import ctypes
import gc
import sys
from contextlib import suppress

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8
_REDRAW_S = 0.1


def tune_process() -> None:
    tune_allocator()
    # Models run on other threads, and waiting for them to release the GIL delays key presses.
    sys.setswitchinterval(0.001)
    # A repaint makes thousands of short-lived objects. Each collection stops every thread, so the
    # older generations are collected often, while they are still small.
    gc.set_threshold(3000, 1, 1)
    gc.enable()
    if not _is_tuned():
        gc.freeze()
        gc.callbacks.append(_freeze_after_imports)


def tune_allocator() -> None:
    """Make glibc return large freed arrays to the system, and share small blocks among threads.

    A thread keeps the arena that it first used, so call this before any threads start.
    """
    if sys.platform == "linux":
        with suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 2**17)
            mallopt(_M_ARENA_MAX, 1)


class _FreezeAfterImports:
    """A callback of the garbage collector, which exempts the libraries' objects from collection.

    They are never freed, and examining them all takes several tenths of a second.
    """

    def __init__(self) -> None:
        self._modules = 0

    def __call__(self, phase: str, _info: object) -> None:
        if phase == "stop" and len(sys.modules) > self._modules:
            self._modules = len(sys.modules)
            gc.freeze()


_freeze_after_imports = _FreezeAfterImports()


def _is_tuned() -> bool:
    return _freeze_after_imports in gc.callbacks


def postpone_collection() -> None:
    """Collect no garbage until the screen has been redrawn. Call it from the event loop."""
    if _is_tuned():
        gc.disable()
        asyncio.get_running_loop().call_later(_REDRAW_S, gc.enable)


def collect_frozen_garbage() -> None:
    """Free the objects that were frozen along with the libraries' and are no longer in use.

    This is slow, so it is done only when a workspace has been closed.
    """
    if _is_tuned():
        gc.unfreeze()
        gc.collect()
        gc.freeze()
