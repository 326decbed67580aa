"""Twelve simulated hours of `fieldkit acquire`, worked by keys alone on a pseudo-terminal.

A transmitter, five receivers at 80 gates per decade, a current meter and a GPS run in this process;
memory and CPU are the program's own. The survey is the demo's, with its target, pipeline and hill,
on 400 pickets and with a halo added.
It takes a quarter of an hour or more; `python -m benchmarks.long_day 2` runs two of the hours.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import tomlkit

from benchmarks.terminal import Terminal
from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from devices.simulators.meter import SimulatedTextMeter
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.transmitter import SimulatedTransmitter
from fieldkit.demo.signal_model import CURRENT_ERRORS, demo_survey, field_noise
from fieldkit.session.store import Session
from fieldkit.survey.load import load_survey
from tests.devices.bench import decay

FIELDKIT = Path(sys.executable).with_name("fieldkit")
BARE_TEXTUAL = """
from textual.app import App
from textual.widgets import Label
class Bare(App):
    def compose(self):
        yield Label("Bare")
Bare().run()
"""
SPEED = 150
ROUNDS = 12
IDLE_S = 15
HALO = {"centre": [551500, 6129700], "size_m": [500, 500, 200], "top_m": 60, "coefficient_m": 10}
# Each key, and words that only the screen it leads to has.
TOUR = (
    ("f5", "Relief"),
    ("z", "ray 1 at"),
    ("f1", "Help:"),
    ("ctrl+c", "Gate"),
    ("f3", "Supply"),
    ("f4", "Zoom"),
    ("f2", "battery"),
)


def row(what: str, ours: str, peer: str = "") -> None:
    print(f"| {what} | {ours} | {peer} |", flush=True)


def write_survey(folder: Path) -> Path:
    demo = Path(demo_survey().document.name)
    shutil.copy(demo.with_name("hill.asc"), folder)
    survey = tomlkit.parse(demo.read_text(encoding="utf-8")).unwrap()
    survey["pulse"] |= {"on_s": 0.64, "off_s": 0.64}
    survey["gates"] = {"first_s": 0.001, "last_s": 0.5, "per_decade": 80}
    survey["grid"][0] |= {"profiles": 20, "pickets": 20, "profile_step_m": 65, "picket_step_m": 75}
    survey["stacking"] = {"target_error": 0.0001, "time_limit_s": 520}
    survey["meter"] = {"protocol": "text", "reading": "peak"}
    survey["halo"] = [HALO]
    path = folder / "survey.toml"
    path.write_text(tomlkit.dumps(survey), encoding="utf-8")
    return path


class FastMeter(SimulatedTextMeter):
    """Prints 50 lines a second or, while the clock is fast, about three in a simulated second.

    The program's clock then moves in jumps, so few of these samples become stored records.
    """

    def _advance(self) -> float:
        return super()._advance() * min(1, 16 / self.clock.speed)


class Day(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.path, survey_path = folder / "day.fks", write_survey(folder)
        survey, self.clock = load_survey(survey_path), Clock()
        self.transmitter = SimulatedTransmitter(self.clock, current_errors=CURRENT_ERRORS)
        self.receivers = [
            SimulatedReceiver(self.clock, decay, noise=field_noise(survey), serial=f"R{n}", seed=n)
            for n in range(5)
        ]
        gps = SimulatedGps(self.clock, survey.frame.to_degrees(*survey.pickets[0].at)[::-1])
        meter = FastMeter(self.clock, range(1, 9), 8, self.transmitter.currents_a)
        self.instruments = (self.transmitter, *self.receivers)
        for simulator in (*self.instruments, gps, meter):
            self.enter_context(simulator)
        self.command = [FIELDKIT, "acquire", survey_path, "--into", self.path, "--gps", gps.port]
        self.command += ["--transmitter", self.transmitter.port, "--meter", meter.port]
        self.command += [word for each in self.receivers for word in ("--receiver", each.port)]

    def switch_on(self, screen: Terminal) -> None:
        steps = (("f3", "Arm"), ("f10", "Press → to start"), ("right", "LIVE"), ("f2", "Record"))
        for key, words in steps:
            time.sleep(0.5)  # The arming key counts only when pressed on its own.
            screen.press(key)
            screen.shows(words)

    def work(self, screen: Terminal, hours: float) -> list[float]:
        """Start and accept on all receivers, and say yes to questions. Gives samples of memory."""
        end_s, memory_mb = self.clock.now() + 3600 * hours, []
        while self.clock.now() < end_s:
            # The clock waits for a computer that cannot keep up with it.
            behind = max(each.waiting for each in self.instruments) > 100
            self.clock.speed = 1 if behind else SPEED
            if not behind and not all(each.running for each in self.receivers):
                screen.press("down", "enter", "a")
            time.sleep(0.2)
            memory_mb.append(screen.memory_mb())
        self.clock.speed = 1
        return memory_mb

    def stop(self, screen: Terminal) -> float:
        began = time.perf_counter()
        screen.press("f12")
        while any(self.transmitter.currents_a()) and time.perf_counter() < began + 60:
            time.sleep(0.001)
        return time.perf_counter() - began

    def stored(self) -> str:
        with Session(self.path) as session:
            blocks = sum(session.block_counts().values())
            records = sum(1 for _ in session.raw_rows("transmitter"))
            setups = session.setups()
        assert blocks >= sum(each.acknowledged for each in self.receivers) > 0
        assert records >= self.transmitter.acknowledged
        return (
            f"{len(setups)} readings, {blocks} blocks of {len(setups[0].gates)} gates, "
            f"{records} log records, {self.path.stat().st_size / 1e6:.0f} MB"
        )


def answer_questions(screen: Terminal) -> None:
    for _ in range(10):
        screen.press("down", "enter")
        time.sleep(0.5)


def tour(screen: Terminal, keys: tuple[tuple[str, str], ...] = TOUR) -> dict[str, float]:
    """Turning the CED on the plan starts the models anew; the other keys come while they run."""
    delays = {}
    for key, words in keys:
        screen.press(key)
        delays[key] = screen.shows(words)
        time.sleep(0.6 if key == "z" else 0.15)
    return delays


def measure_keys(day: Day, screen: Terminal) -> None:
    answer_questions(screen)
    began, cpu_s = time.monotonic(), screen.cpu_s()
    tours = [tour(screen) for _ in range(ROUNDS)]
    share = (screen.cpu_s() - cpu_s) / (time.monotonic() - began)
    delays_ms = 1e3 * np.array([[*delays.values()] for delays in tours])
    median, most, worst = np.percentile(delays_ms, [50, 95, 100])
    row(
        f"Key to redrawn screen while stacking and modelling ({share:.0%} of a core)",
        f"median {median:.0f} ms, 95% {most:.0f} ms, worst {worst:.0f} ms",
    )
    medians = zip(tours[0], np.median(delays_ms, axis=0), strict=True)
    row("The median of each key", ", ".join(f"{key} {ms:.0f} ms" for key, ms in medians))
    tour(screen, TOUR[:2])
    row("Stop key to current off, likewise", f"{1e3 * day.stop(screen):.0f} ms")
    for key in "zz5":  # every model to its end, and then the map of depths
        screen.press(key)
        screen.settle()
    row("Highest memory ever, planning included", f"{screen.peak_memory_mb():.0f} MB")


def quickest_s(*command: object) -> float:
    def once() -> float:
        began = time.perf_counter()
        subprocess.run([str(word) for word in command], check=True, capture_output=True)
        return time.perf_counter() - began

    return min(once() for _ in range(7))


def first_screen_s(words: str, *command: object) -> float:
    def once() -> float:
        with Terminal(*command) as screen:
            return screen.shows(words)

    return min(once() for _ in range(3))


def measure_starts() -> None:
    ours, peer = quickest_s(FIELDKIT, "--help"), quickest_s(sys.executable, "-c", "import typer")
    row("`fieldkit --help`", f"{ours:.2f} s", f"importing typer {peer:.2f} s")
    bare = f"a bare Textual app {first_screen_s('Bare', sys.executable, '-c', BARE_TEXTUAL):.2f} s"
    for words in ((), ("demo",)):
        took_s = first_screen_s("Help", FIELDKIT, *words)
        row(f"First screen of `{' '.join(('fieldkit', *words))}`", f"{took_s:.2f} s", bare)


def measure_day(day: Day, hours: float) -> None:
    with Terminal(*day.command) as screen:
        screen.shows("Checking the plan")
        screen.settle()  # Kernels are compiled once after installing, not once a day.
    with Terminal(*day.command) as screen:
        screen.shows("Checking the plan")
        screen.settle()
        day.switch_on(screen)
        with Terminal(sys.executable, "-c", BARE_TEXTUAL) as bare:
            bare.shows("Bare")
            peer = f"a bare Textual app {bare.core_share(IDLE_S / 3):.1%}"
        row("Idle screen, eight links up", f"{screen.core_share(IDLE_S):.1%}", peer)
        quarters = np.array_split(day.work(screen, hours), 4)
        peaks = ", ".join(f"{quarter.max():.0f}" for quarter in quarters)
        row(f"Memory in each quarter of {hours:g} h", f"{peaks} MB")
        answer_questions(screen)
        row("Five receivers stacking in real time", f"{screen.core_share(IDLE_S):.1%} of a core")
        measure_keys(day, screen)
    row("Recorded", day.stored())
    took_s = first_screen_s("Help", *day.command)
    row("First screen of `fieldkit acquire` on that file", f"{took_s:.2f} s")


def main() -> None:
    print("| What | fieldkit | Peer |\n|---|---|---|")
    measure_starts()
    with tempfile.TemporaryDirectory() as folder, Day(Path(folder)) as day:
        measure_day(day, float(sys.argv[1]) if sys.argv[1:] else 12)


if __name__ == "__main__":
    main()
