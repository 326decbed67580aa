"""The simulated instruments on their own, for `fieldkit acquire` in other terminals."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from devices.settings import RAYS, ReceiverSettings
from devices.simulators.clock import Clock
from devices.simulators.gps import SimulatedGps
from devices.simulators.outlets import Listen
from devices.simulators.receiver import SimulatedReceiver
from devices.simulators.simulator import Simulator
from devices.simulators.transmitter import RESISTANCES_OHM, SimulatedTransmitter
from fieldkit.acquire.route import Route, planned_tasks
from fieldkit.acquire.settings import AcquisitionSettings, transmitter_settings
from fieldkit.acquire.snapshots import Task
from fieldkit.answer import Answer
from fieldkit.demo.faults import Fault, Instruments, faults_of
from fieldkit.demo.meter import simulated_meter
from fieldkit.demo.receiver_program import ReceiverProgram
from fieldkit.demo.signal_model import CURRENT_ERRORS, SignalModel, field_noise
from fieldkit.errors import InputError
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.transmitter_limits import load_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from planning.arrays import FloatArray
from planning.geometry import Point

_DEFAULT_POSITION = (55.0, 83.0)
"""Where the GPS stands in a survey that is not tied to the globe."""
_PAUSE_AFTER_SAVING_S = 1.5
"""The real time for which the crew stays, so that a laptop sees the file before the GPS moves."""


class Standalone:
    """A transmitter, receivers that stand at pickets, and a GPS that walks with the first of them.

    `listen` is the first of consecutive TCP ports, 0 for any, or "pty". A survey with `[meter]`
    also gets that meter, and a GPS for its laptop. With `save_into`, the first receiver can save
    files in that folder, and `report` is told of each.
    """

    def __init__(
        self,
        survey: Survey,
        receivers: int,
        speed: float = 1,
        seed: int = 0,
        listen: Listen = 0,
        save_into: Path | None = None,
        report: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.survey = survey
        self.clock = Clock(speed)
        self._route = Route(survey, planned_tasks(survey))
        self._tasks = [self._route.advance(index, None) for index in range(receivers)]
        if not self._route.view.tasks:
            raise survey.input_error(_("there is no picket or line for a simulated receiver"))
        self._model = SignalModel(survey)
        self._caused: list[Fault] = []
        self._program = ReceiverProgram(survey, save_into, seed) if save_into else None
        self._report, self._closed = report, threading.Event()
        self._other_currents_a: tuple[float, ...] = ()
        """The ray currents of a transmitter other than the GTE-10S, once it is started."""
        self.meter: Simulator | None = None
        # Compute the model now, so that a driver's first trial does not time out.
        self._model.signal_v(
            self._route.view.tasks[0], AcquisitionSettings.of(survey).settings("z")
        )
        with ExitStack() as cleanup:
            self._switch_on(cleanup, seed, _outlets(listen))
            self._cleanup = cleanup.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._closed.set()
        self._cleanup.close()

    def answer(self) -> Answer:
        ports = [receiver.port for receiver in self.receivers]
        acquire = f"fieldkit acquire {_quoted(self.survey.document.name)} --into"
        gps = f" --gps {self.gps.port}" if self.survey.frame.has_degrees else ""
        data = {"transmitter": self.transmitter.port, "receivers": ports, "gps": self.gps.port}
        source = f"--transmitter {self.transmitter.port}"
        if self.meter:
            source = f"--meter {self.meter.port} --gps {self.source_gps.port}"
            data |= {"meter": self.meter.port, "source_gps": self.source_gps.port}
        crew = " ".join(f"--receiver {port}" for port in ports)
        if self._program:
            crew, gps = f"--watch {_quoted(str(self._program.folder))}", f" --gps {self.gps.port}"
        body = [
            _("In two other terminals, as the transmitter's laptop and the receivers':"),
            f"{acquire} transmitter.fks {source}",
            f"{acquire} receiver.fks {crew}{gps}",
            self._positions_text(),
            *self._instructions(),
        ]
        return Answer(_("Simulated instruments"), body, data)

    def _instructions(self) -> Iterator[str]:
        if self.meter:
            yield _(
                "Type on to start the transmitter from its own panel. To control it from the "
                "laptop instead, add --transmitter {port}.",
                port=self.transmitter.port,
            )
        if self._program:
            yield _(
                "Type save to measure this picket and save its file, or save 10 to do so at ten "
                "pickets in a row."
            )
        yield _("Enter walks on to the next picket, help lists the faults, and Ctrl+C ends.")

    def obey(self, line: str) -> str:
        """Carry out a typed command, and return the reply."""
        word, _space, rest = line.strip().partition(" ")
        word, rest = word.lower(), rest.strip()
        if word in ("", "next"):
            return self._walk_on()
        if word == "go":
            return self._go(rest)
        if word == "on":
            return self._start_transmitter()
        if word == "save":
            return self._save(rest or "1")
        if word in ("clear", "mend"):
            while self._caused:
                self._caused.pop().switch(False)
            return _("All faults are cleared.")
        numbers = {str(number): each for number, each in enumerate(self.receivers, 1)}
        faults = faults_of(
            Instruments(numbers.get(rest, self.receivers[0]), self.gps, self.transmitter)
        )
        if self.meter:
            faults += (Fault("meter", N_("The meter's cable is pulled"), self.meter.unplug),)
        for fault in faults:
            if fault.name == word and (not rest or rest in numbers):
                fault.switch(True)
                self._caused += [fault] if fault.lasts else []
                return _(fault.label)
        return _help(faults)

    def _switch_on(self, cleanup: ExitStack, seed: int, outlets: Iterator[Listen]) -> None:
        self.transmitter = cleanup.enter_context(
            SimulatedTransmitter(
                self.clock,
                resistances_ohm=_resistances_ohm(self.survey),
                current_errors=CURRENT_ERRORS,
                seed=seed,
                listen=next(outlets),
            )
        )
        self.receivers = [
            cleanup.enter_context(
                SimulatedReceiver(
                    self.clock,
                    partial(self._signal_v, index),
                    noise=field_noise(self.survey),
                    serial=f"SIM-R{index + 1}",
                    seed=10 * seed + index,
                    listen=next(outlets),
                )
            )
            for index in range(len(self._tasks))
        ]
        self.gps = cleanup.enter_context(
            SimulatedGps(self.clock, _DEFAULT_POSITION, seed=seed, listen=next(outlets))
        )
        self._carry_gps()
        if self.survey.meter and self.survey.ced:
            self.meter = cleanup.enter_context(
                simulated_meter(self.survey, self.clock, self._currents_a, next(outlets))
            )
            self.source_gps = cleanup.enter_context(
                SimulatedGps(self.clock, _DEFAULT_POSITION, seed=seed + 1, listen=next(outlets))
            )
            self._place(self.source_gps, self.survey.ced.centre)

    def _start_transmitter(self) -> str:
        try:
            self.transmitter.switch_on(transmitter_settings(self.survey))
        except InputError as error:
            if self.survey.ced is None:
                raise
            currents_a = ced_of(self.survey).currents_a
            errors = np.resize(CURRENT_ERRORS, len(currents_a))
            self._other_currents_a = tuple(currents_a * (1 + errors))
            return _(
                "The GTE-10S cannot feed this CED ({cause}). Another transmitter is simulated "
                "and started instead; it has no link and no faults.",
                cause=error.message.rstrip("."),
            )
        return _("The simulated transmitter is started from its own panel.")

    def _currents_a(self) -> tuple[float, ...]:
        rays = self.survey.ced.rays if self.survey.ced else RAYS
        own_a = self.transmitter.currents_a() if rays == RAYS else (0.0,) * rays
        return self._other_currents_a or own_a

    def _save(self, count: str) -> str:
        """Measure and save this many readings. After several, the crew stands at the next task."""
        if self._program is None:
            raise InputError(_("To save files, start the simulators with --save-into FOLDER."))
        if not count.isdecimal() or not (wanted := int(count)):
            raise InputError(_("Type save, or save and a number of readings."))
        saved = 0
        while saved < wanted and (task := self._tasks[0]):
            self._report(_("Measuring {picket}…", picket=f"{task.picket} {task.component}"))
            if self._closed.wait(self._program.stacking_s / self.clock.speed):
                break
            settings = AcquisitionSettings.of(self.survey).settings(task.component)
            signal_v = self._signal_v(0, settings, self.clock.now())
            path = self._program.save(task, settings, signal_v, self.clock.now())
            self._report(_("Saved as {file}.", file=path))
            saved += 1
            if wanted > 1:
                self._closed.wait(_PAUSE_AFTER_SAVING_S)
                self._walk_on()
                if self._tasks[0] == task:
                    break
        done = ngettext("{count} file was saved.", "{count} files were saved.", saved)
        return f"{done} {self._positions_text()}"

    def _signal_v(self, index: int, settings: ReceiverSettings, _time_s: float) -> FloatArray:
        task = self._tasks[index] or Task("", "z")
        # A coil gives nothing on a line's input, nor a line on a coil's.
        fits = (settings.component == "line") == (task.ends is not None)
        sensor = replace(task, component=settings.component) if fits else Task("", "z")
        return self._model.signal_v(sensor, settings, self._currents_a())

    def _walk_on(self) -> str:
        """Move each receiver to its next picket, in the order that a station would choose."""
        route = self._route
        for index, task in enumerate(self._tasks):
            if task:
                route.view = replace(route.view, done=route.view.done | {task.key})
            self._tasks[index] = route.advance(index, task) or task
        self._carry_gps()
        return self._positions_text()

    def _go(self, picket: str) -> str:
        task = self._route.task(picket)
        if task.at is None:
            raise InputError(_("The survey has no picket {name!r}.", name=picket))
        self._tasks[0] = self._route.claim(0, task)
        self._carry_gps()
        return self._positions_text()

    def _carry_gps(self) -> None:
        if (task := self._tasks[0]) and task.at:
            self._place(self.gps, task.at)

    def _place(self, gps: SimulatedGps, at: Point) -> None:
        if self.survey.frame.has_degrees:
            longitude, latitude = self.survey.frame.to_degrees(*at)
            gps.walk_to(latitude, longitude, math.inf)

    def _positions_text(self) -> str:
        return " ".join(
            _("Receiver {number} stands at {picket}.", number=number, picket=task.picket)
            for number, task in enumerate(self._tasks, 1)
            if task
        )


def _resistances_ohm(survey: Survey) -> Sequence[float]:
    """The simulator's uneven rays, scaled to the load that the survey expects on a channel."""
    if survey.ced is None:
        return RESISTANCES_OHM
    load = load_of(survey, ced_of(survey))
    channel_ohm = float((load.wires_ohm + load.electrodes_ohm).mean()) + RAYS * load.centre_ohm
    scale = RAYS * channel_ohm / sum(RESISTANCES_OHM)
    return [scale * ohm for ohm in RESISTANCES_OHM]


def _outlets(listen: Listen) -> Iterator[Listen]:
    return itertools.repeat(listen) if listen in (0, "pty") else itertools.count(int(listen))


def _quoted(path: str) -> str:
    return f'"{path}"' if " " in path else path


def _help(faults: Sequence[Fault]) -> str:
    rows = [
        ("next", _("All receivers walk on to their next pickets")),
        ("go NAME", _("The first receiver and the GPS go to this picket")),
        ("on", _("Start the transmitter from its own panel")),
        ("save N", _("Measure and save a file, or N files while walking on")),
        *((fault.name, _(fault.label)) for fault in faults),
        ("clear", _("Clear all faults")),
    ]
    lines = [f"{word:<12}{meaning}" for word, meaning in rows]
    return "\n".join([*lines, _("Add a receiver's number to a fault, as in: cable 2")])
