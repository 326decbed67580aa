"""Tasks are shared among the cores that are free."""

import threading

import pytest

from planning import threads
from planning.threads import in_threads, reserving_a_core


def test_a_reserved_core_is_left_free_and_comes_back_after_an_error(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 2)
    here, both = threading.current_thread(), threading.Barrier(2, timeout=30)
    with pytest.raises(KeyError), reserving_a_core():
        assert in_threads(lambda task: threading.current_thread(), range(3)) == [here] * 3
        raise KeyError

    def meet(task):
        both.wait()
        return task

    assert in_threads(meet, range(4)) == [0, 1, 2, 3]
