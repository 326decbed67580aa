"""Transmitter safety in a real process: random keys, link faults, signals and crashes."""

import random
import re
import signal

import pytest

from devices import messages
from devices.settings import PulseTiming, TransmitterSettings
from devices.simulators.clock import Clock
from devices.simulators.transmitter import SimulatedTransmitter

pytest.importorskip("termios", reason="Windows has no pseudo-terminals")
from tests.ui.process import ESCAPE, F3, F10, F12, RIGHT, Process

PANEL = TransmitterSettings(40, 250, PulseTiming(0.04, 0.04))
SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT)
WARNING = "may still be running"
SAYS_OFF = re.compile(r"OFF|✓ off|is off|gone off|stopped|Disarmed|confirmed the stop")
TEXTS = ("gas main", "as", "фы", "AS\r", "a\ns\n", "a s", "n", " ", "\r", "c", "t", "\x7f")
OTHER_KEYS = ("\x1bOP", "\x1bOQ", F3, "\x1b[A", "\x1b[B", "\x1b[D", ESCAPE)


class CountingTransmitter(SimulatedTransmitter):
    starts = 0

    def _obey(self, command, number):
        self.starts += isinstance(command, messages.Start)
        return super()._obey(command, number)


@pytest.fixture
def transmitter():
    with CountingTransmitter(Clock(1)) as simulator:
        yield simulator


@pytest.fixture
def launch(transmitter, survey_file, tmp_path):
    # Without layers no model runs, and the process starts quickly.
    text = survey_file.read_text(encoding="utf-8")
    survey_file.write_text(re.sub("layer = .*", "", text), encoding="utf-8")
    command = ("acquire", survey_file, "--into", tmp_path / "day.fks")
    return lambda **options: Process(*command, "--transmitter", transmitter.port, **options)


class RandomOperator:
    """Does one thing after another, and knows what the transmitter is really doing."""

    def __init__(self, seed, transmitter, launch):
        self.random, self.transmitter, self.launch = random.Random(seed), transmitter, launch
        self.deliberate_starts = 0
        self.is_linked = True
        self.begin()

    def begin(self):
        self.program = self.launch()
        self.program.until("F12 STOP")

    def is_live(self):
        return any(self.transmitter.currents_a())

    def show_transmitter(self):
        self.program.send(3 * ESCAPE + F3)
        self.program.until(lambda: "╔" not in self.program.screen and "Note" in self.program.screen)

    def make_ready(self):
        self.transmitter.unplug(False)
        self.transmitter.silence(False)
        self.is_linked = True
        self.show_transmitter()
        self.program.until("Tx ✓")
        self.program.send(F12)
        self.program.until("F10 Arm")
        self.program.read_for(0.5)

    def arm(self):
        self.make_ready()
        self.program.send(F10)
        self.program.until("Press → to start")

    def type_keys(self):
        for text in self.random.choices((*TEXTS, *OTHER_KEYS, RIGHT), k=10):
            self.program.send(text)
            self.program.read_for(0.02)

    def paste(self):
        self.make_ready()
        parts = self.random.choices((*TEXTS, F10, RIGHT, F10 + RIGHT), k=20)
        brackets = self.random.choice(("{}", "\x1b[200~{}\x1b[201~"))
        self.program.send(brackets.format(F10 + RIGHT + "".join(parts)))

    def hold_keys(self):
        self.make_ready()
        for key in (F10, RIGHT):
            for _ in range(20):
                self.program.send(key)
                self.program.read_for(0.03)

    def interrupt_the_sequence(self):
        self.arm()
        text = self.random.choice(TEXTS)
        pasted = f"\x1b[200~{text}\x1b[201~"
        self.program.send(self.random.choice((text + RIGHT, pasted + RIGHT, RIGHT + text)))
        self.program.until("Tx ✓ off")

    def start(self):
        self.arm()
        self.deliberate_starts += 1
        self.program.send(RIGHT)
        self.program.until("LIVE")

    def start_from_the_panel(self):
        if self.is_linked:
            self.make_ready()
        self.transmitter.switch_on(PANEL)
        self.program.until(lambda: re.search(r"Tx (×|\?|✓ (LIVE|\d))", self.program.screen))

    def break_the_link(self):
        self.make_ready()
        self.random.choice((self.transmitter.unplug, self.transmitter.silence))()
        self.is_linked = False
        self.program.until("UNKNOWN")

    def send_a_signal(self):
        with self.program:
            self.program.child.send_signal(self.random.choice(SIGNALS))
            assert WARNING in self.program.exit_output()
        self.begin()

    def check(self):
        if self.is_live() or not self.is_linked:
            # A frame may be half drawn, so the screen has until its clock has ticked twice.
            clocks = set()
            while SAYS_OFF.search(screen := self.program.screen):
                clocks.add(re.search(r"\d\d:\d\d:\d\d", screen)[0])
                assert len(clocks) < 3, screen
                self.program.read_for(0.05)
        assert self.transmitter.starts == self.deliberate_starts


@pytest.mark.parametrize("seed", [1, 2])
def test_random_keys_link_faults_and_signals(seed, transmitter, launch):
    """Only the deliberate sequence starts the output, and only a confirmed off is shown as off."""
    operator = RandomOperator(seed, transmitter, launch)
    actions = [
        *2 * [operator.type_keys, operator.paste, operator.break_the_link],
        *2 * [operator.start_from_the_panel],
        operator.hold_keys,
        operator.interrupt_the_sequence,
        operator.start,
        operator.send_a_signal,
    ]
    operator.random.shuffle(actions)
    try:
        for action in actions:
            action()
            operator.program.read_for(0.6)
            operator.check()
    finally:
        operator.program.__exit__()


@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_restores_the_terminal_and_warns(number, transmitter, launch):
    transmitter.switch_on(PANEL)
    with launch() as program:
        program.until("LIVE")
        program.child.send_signal(number)
        words = program.exit_output()
        assert number.name in words and WARNING in words
        assert program.child.returncode == 128 + number
    assert any(transmitter.currents_a())


FAULTY_HELP = """
import time
from fieldkit.ui import app, signals
app.MAX_RESTARTS, signals.FORCED_EXIT_AFTER_S = 0, 0.5
app.FieldkitApp._help = lambda self: {}
"""


def test_a_crash_restores_the_terminal_and_warns(launch):
    with launch(prelude=FAULTY_HELP.format("1 / 0")) as program:
        program.until("OFF")
        program.send("\x1bOP")
        assert WARNING in program.exit_output()
        assert program.child.returncode == 1


def test_a_signal_ends_a_frozen_screen(launch, tmp_path):
    frozen = tmp_path / "frozen"
    freeze = f"(open({str(frozen)!r}, 'w').close(), time.sleep(600))"
    with launch(prelude=FAULTY_HELP.format(freeze)) as program:
        program.until("OFF")
        program.send("\x1bOP")
        program.until(frozen.exists)
        program.child.terminate()
        assert WARNING in program.exit_output()


def test_it_ends_when_the_terminal_is_gone(launch):
    with launch() as program:
        program.until("OFF")
        program.hang_up()
        program.child.send_signal(signal.SIGHUP)
        assert program.child.wait(60) != 0


def test_quitting_warns_if_the_link_was_down_from_the_start(transmitter, launch):
    transmitter.unplug()
    with launch() as program:
        program.until("UNKNOWN")
        program.send("q")
        program.until("wires may be live")
        program.send("3")
        assert WARNING in program.exit_output()
