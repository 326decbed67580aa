"""Spreads independent numerical tasks over the processor's cores."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

MAX_THREADS = 4

Task = TypeVar("Task")
Result = TypeVar("Result")

_reserved: list[None] = []  # an item for each core; unlike a number, a list needs no lock


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def in_threads(function: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
    """The function's results in order. It should spend its time in NumPy, LAPACK or Numba."""
    results: list[Result] = []
    while len(remaining := tasks[len(results) :]):
        threads = min(usable_cores() - len(_reserved), MAX_THREADS, len(remaining))
        if threads < 2:
            results.append(function(remaining[0]))
        else:
            with ThreadPoolExecutor(threads) as pool:
                results += pool.map(function, remaining)
    return results


@contextmanager
def reserving_a_core() -> Iterator[None]:
    """Keep a core for this thread's own work: meanwhile `in_threads` uses one thread fewer."""
    _reserved.append(None)
    try:
        yield
    finally:
        _reserved.pop()
