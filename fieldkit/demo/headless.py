"""The demo without a screen. It arms and starts the simulated transmitter itself."""

import time
from collections.abc import Callable

import numpy as np

from devices.link import LinkState
from devices.messages import Output
from fieldkit.acquire.snapshots import Level, StationView
from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.demo.signal_model import demo_survey
from fieldkit.demo.station import Demo
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.reading import Reading

STALLED_S = 180.0


def require_count(count: int) -> None:
    most = len(demo_survey().pickets)
    if not 1 <= count <= most:
        raise InputError(_("--pickets is {count}; allowed are 1 to {most}", count=count, most=most))


def record_pickets(demo: Demo, count: int, progress: Progress = no_progress) -> Answer:
    """Record `count` more pickets. A replay has only one picket, and repeats it."""
    station = demo.station
    if transmitter := station.transmitter:
        _await(demo, lambda view: view.transmitter and view.transmitter.link.state is LinkState.UP)
        transmitter.arm()
        transmitter.start()
        _await(demo, lambda view: view.transmitter and view.transmitter.output is Output.RUNNING)
    readings: list[Reading] = []
    while len(readings) < count and (demo.replay or station.view().route.remaining):
        if demo.replay and station.view().receivers[0].task is None:
            station.receivers[0].choose(station.survey.pickets[0].name)
            _await(demo, lambda view: view.receivers[0].task)
        demo.walk(pickets=1)
        _await(demo, lambda _view: not demo.walking, progress, len(readings) / count)
        latest = station.view().receivers[0].previous
        if latest is None or latest in readings:
            raise InputError(_last_problem(station.view()), place=station.session.path)
        readings.append(latest)
    if transmitter:
        transmitter.stop()
        _await(demo, lambda view: _is_log_complete(demo))
    return _answer(demo, readings)


def _is_log_complete(demo: Demo) -> bool:
    status = demo.station.transmitter.link.status if demo.station.transmitter else None
    return bool(status and status.output is Output.OFF and not status.waiting)


def _await(
    demo: Demo,
    condition: Callable[[StationView], object],
    progress: Progress = no_progress,
    share: float = 0.0,
) -> None:
    deadline = time.monotonic() + STALLED_S
    while not demo.station.wait(condition, 0.25):
        view = demo.station.view()
        if view.busy:  # Compiling the models can take minutes on a slow laptop.
            deadline = time.monotonic() + STALLED_S
        progress(view.busy.rstrip(".") or _("Recording pickets"), max(share, 1e-3))
        if demo.station.session.write_failure or time.monotonic() > deadline:
            raise InputError(demo.station.session.write_failure or _last_problem(view))


def _last_problem(view: StationView) -> str:
    problems = [message.text for message in view.messages if message.level is not Level.INFO]
    return problems[-1] if problems else _("The simulated instruments do not answer.")


def _answer(demo: Demo, readings: list[Reading]) -> Answer:
    route = demo.station.view().route
    facts = [
        {
            "picket": reading.setup.picket,
            "reading": reading.setup.visit,
            "component": reading.setup.component,
            "blocks": reading.blocks,
            "gain": reading.setup.gain,
            "usable_gates": int((np.abs(reading.voltage_v) >= 3 * reading.error_v).sum()),
            "easting_m": reading.position.easting_m,
            "northing_m": reading.position.northing_m,
            "fixes": reading.position.fixes,
        }
        for reading in readings
    ]
    columns = {
        "picket": _("Picket"),
        "component": _("Component"),
        "blocks": _("Blocks"),
        "gain": _("Receiver gain"),
        "usable_gates": _("Gates above noise"),
        "fixes": _("GPS fixes"),
    }
    body: list[str | Table] = [
        Table("", [*columns.values()], [[str(row[key]) for key in columns] for row in facts]),
        _("Pickets done: {done} of {all}.", done=len(route.done), all=len(route.tasks)),
    ]
    data = {"file": str(demo.station.session.path), "simulated": True, "readings": facts}
    if demo.replay and readings:
        misses = (
            np.abs(readings[-1].voltage_v - demo.replay.sounding.voltage_v) / readings[-1].error_v
        )
        data["within_two_errors"] = share = float(np.mean(misses <= 2))
        body.append(
            _(
                "The stack lies within two errors of the file's curve in {share:.0%} of the gates.",
                share=share,
            )
        )
    title = _("Simulated readings in {path}", path=demo.station.session.path)
    return Answer(title, body, data, demo.remarks)
