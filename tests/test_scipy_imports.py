"""Threads import a stand-in for SciPy whose two subpackages import each other."""

import subprocess
import sys
from pathlib import Path

import pytest

SUBPACKAGE = """
import __main__
__main__.wait_for_other_thread()
import scipy.{other}
"""

PROGRAM = """
import contextlib, sys, threading
from fieldkit.cli import main

sys.path.insert(0, sys.argv[1])
if sys.argv[2] == "command":
    with contextlib.suppress(SystemExit):
        main(["--version"])
barrier, overlapped = threading.Barrier(2), []

def wait_for_other_thread():
    with contextlib.suppress(threading.BrokenBarrierError):
        barrier.wait(timeout=1 if sys.argv[2] == "command" else 60)
        overlapped.append(True)
    # Neither a finished import of SciPy nor any other import may wait for this one.
    other = start("import scipy, colorsys")
    other.join(60)
    assert not other.is_alive()

def start(statement):
    thread = threading.Thread(target=exec, args=(statement, {"__name__": "planning.model"}))
    thread.start()
    return thread

start("import scipy").join()
for thread in [start("import scipy.linalg"), start("from scipy import sparse")]:
    thread.join()
print(bool(overlapped))
"""


@pytest.mark.parametrize(("use", "overlapped"), [("command", "False"), ("library", "True")])
def test_a_commands_threads_import_scipy_in_turn(tmp_path, use, overlapped):
    (tmp_path / "scipy").mkdir()
    (tmp_path / "scipy/__init__.py").touch()
    for name, other in (("linalg", "sparse"), ("sparse", "linalg")):
        (tmp_path / f"scipy/{name}.py").write_text(SUBPACKAGE.format(other=other))
    command = [sys.executable, "-c", PROGRAM, str(tmp_path), use]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.stdout.split()[-1] == overlapped
    assert use == "library" or not done.stderr
