"""From a key that moves the CED to the redrawn residual map, on a pseudo-terminal.

The survey is the demo's, with 400 pickets, so relief, pipeline and target start again
after every key. The peer is the same screen answering a key that needs no model. CPU is
the whole program's for each key, slow models included.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fieldkit.demo
from benchmarks.terminal import COLUMNS, ROWS, Terminal

ROUNDS = 20
HALF_BLOCK = "▀"
"""Only the map's shading and the noise under the curves are drawn with it."""


def delays_ms(screen: Terminal, keys: list[str], pause_s: float) -> str:
    delays, began_s = [], screen.cpu_s()
    for key in keys * (ROUNDS // len(keys)):
        screen.press(key)
        delays.append(1e3 * screen.shows(HALF_BLOCK))
        time.sleep(pause_s)
    cpu_ms = 1e3 * (screen.cpu_s() - began_s) / len(delays)
    return f"median {np.median(delays):.0f} ms, worst {max(delays):.0f} ms, CPU {cpu_ms:.0f} ms"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = Path(fieldkit.demo.__file__).parent
        shutil.copy(demo / "hill.asc", folder)
        text = (demo / "survey.toml").read_text(encoding="utf-8")
        text = text.replace("profiles = 10", "profiles = 20").replace(
            "pickets = 10", "pickets = 20"
        )
        text = text.replace("_step_m = 130", "_step_m = 65").replace(
            "_step_m = 150", "_step_m = 75"
        )
        (survey := Path(folder, "survey.toml")).write_text(text, encoding="utf-8")
        with Terminal(sys.executable, "-m", "fieldkit") as screen:
            screen.shows("Help")
            screen.press("2", str(survey), "enter")
            screen.shows("of 400")
            screen.settle()
            peer = delays_ms(screen, ["\x1b[C", "\x1b[D"], 0.3)
            screen.press("m")
            time.sleep(0.5)
            print(f"| What, at {COLUMNS}×{ROWS} | fieldkit | Peer |\n|---|---|---|")
            for what, keys, pause_s in (
                ("Move the CED, keys in quick succession", ["\x1b[A", "\x1b[B"], 0.15),
                ("Move the CED while the slow models run", ["\x1b[A", "\x1b[B"], 0.6),
                ("Turn the CED, likewise", ["x"], 0.6),
            ):
                ours = delays_ms(screen, keys, pause_s)
                print(f"| {what} | {ours} | moving the cursor: {peer} |")


if __name__ == "__main__":
    main()
