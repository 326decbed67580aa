"""Making threads take turns to import SciPy.

SciPy is imported on first use, so that the first screen does not wait for it. Its subpackages
import each other, and two threads that import them at once can fail with `_DeadlockError`. Numba
imports them too, so the lock is put in the import statement itself and not at each place of use.
"""

import builtins
import threading
from functools import cache
from types import ModuleType
from typing import Any

# SciPy never imports these, so a thread that holds the lock never waits for one that wants it.
_IMPORTERS = ("fieldkit", "planning", "numba")


@cache
def serialise_scipy_imports() -> None:
    """Other imports, and imports of SciPy that have finished once, do not wait for the lock."""
    original = builtins.__import__
    lock = threading.RLock()
    finished: set[tuple[str, ...]] = set()

    def import_in_turn(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if name.startswith("scipy") and (globals or {}).get("__name__", "").startswith(_IMPORTERS):
            statement = (name, *(fromlist or ()))
            if statement not in finished:
                with lock:
                    original(name, globals, locals, fromlist, level)
                finished.add(statement)
        return original(name, globals, locals, fromlist, level)

    builtins.__import__ = import_in_turn
