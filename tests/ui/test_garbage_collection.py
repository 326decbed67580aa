"""The UI's settings of the garbage collector. They are global, so a new process tests them."""

import subprocess
import sys

SCRIPT = """
import asyncio, gc, weakref
from fieldkit.ui import process

class Workspace:
    def __init__(self):
        self.itself = self

async def press_key():
    process.postpone_collection()
    assert not gc.isenabled()
    await asyncio.sleep(0.2)
    assert gc.isenabled()

process.tune_process()
early = Workspace()
import colorsys
gc.collect(0)
assert not any(each is colorsys or each is early for each in gc.get_objects())

late = Workspace()
gc.collect(0)
early, late = weakref.ref(early), weakref.ref(late)
gc.collect()
assert early() and not late()
process.collect_frozen_garbage()
assert not early()
asyncio.run(press_key())
"""


def test_only_imports_freeze_objects_and_a_key_only_postpones_collection():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
