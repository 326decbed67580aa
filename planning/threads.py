"""Spreads independent numerical tasks over the processor's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

MAX_THREADS = 4

Task = TypeVar("Task")
Result = TypeVar("Result")


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """The function's results in order. It should spend its time in NumPy, LAPACK or Numba."""
    threads = min(usable_cores(), MAX_THREADS, len(tasks))
    if threads < 2:
        return list(map(function, tasks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, tasks))
