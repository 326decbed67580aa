"""One laptop: its session file, its instruments and a watched folder."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from fieldkit import crash
from fieldkit.acquire.block_store import BlockStore
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import GpsController
from fieldkit.acquire.controllers.meter import MeterController
from fieldkit.acquire.controllers.receiver import ReceiverController
from fieldkit.acquire.controllers.transmitter import TransmitterController
from fieldkit.acquire.currents.ammeters import Ammeters
from fieldkit.acquire.currents.ray_currents import RayCurrents
from fieldkit.acquire.currents.watched_logs import WatchedLogs
from fieldkit.acquire.disk import check_disk
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.ports import MAX_RECEIVERS, NO_PORTS, Ports
from fieldkit.acquire.route import Route, kept_readings, planned_tasks
from fieldkit.acquire.settings import AcquisitionSettings, pulse_advice
from fieldkit.acquire.snapshots import DiskView, Level, StationView, Task
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.backup import back_up, only_stick
from fieldkit.session.ced_groups import moved_ced_message
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey
from fieldkit.windows import postpone_sleep

if TYPE_CHECKING:
    from fieldkit.acquire.controllers.folder_watch import FolderController
    from fieldkit.acquire.live.predictor import LivePredictor

_PLANNER_WAIT_S = 1.0

Part = TypeVar("Part")


class Station:
    """Records without any screen. A screen only polls `view` and calls the actions."""

    def __init__(
        self,
        survey: Survey,
        into: Path | str,
        ports: Ports = NO_PORTS,
        *,
        tomorrow: Path | None = None,
        operator: str = "",
        laptop_time: Callable[[], float] = time.time,
        planning: bool = True,
    ) -> None:
        self.receivers: tuple[ReceiverController, ...] = ()
        self.watched: FolderController | None = None
        self.meter: MeterController | None = None
        self._laptop_time = laptop_time
        self.backup_folder: Path | None = None
        self._predictor: LivePredictor | None = None
        self._attach_lock = threading.RLock()
        self._view_lock = threading.Lock()
        self._held = threading.local()
        ports.check(survey)
        tasks, mark, warnings = planned_tasks(survey), None, list(survey.warnings)
        if tomorrow:
            from fieldkit.acquire.task_list import listed_tasks

            tasks, mark = listed_tasks(tomorrow, survey, warnings)
        with ExitStack() as cleanup:
            self.session = cleanup.enter_context(Session(into, write=True))
            self.session.verify()
            self.journal = Journal(self.session, operator)
            route = Route(survey, tasks, mark)
            kept = route.recall(self.session)
            digest = self.session.add_survey(survey)
            self.currents = RayCurrents(self.journal, survey)
            self.ammeters = Ammeters(self.currents, self.journal, survey)
            self.logs = WatchedLogs(self.currents, self.journal, survey, ports.utc_offset_h)
            self._context = StationContext(
                survey,
                digest,
                self.journal,
                route,
                BlockStore(self.session),
                self.currents,
                self.logs,
            )
            self.journal.log("opened", operator=self.journal.operator, list=mark)
            if route.elsewhere:
                self.journal.notify(moved_ced_message(len(route.elsewhere), survey), Level.WARNING)
            cleanup.enter_context(
                crash.catch_thread_errors(lambda text: self.journal.notify(text, Level.ALARM))
            )
            self._disk = DiskView(self.session.path)
            self._view = StationView(0, self._disk, route.view)
            self._background = Worker("background", self.journal, self._poll_laptop, every_s=2.0)
            self._background.submit(self._show_earlier, kept)
            for warning in warnings:
                self._warn(warning)
            self._background.open()
            cleanup.callback(self._background.close)
            for part in (self.currents, self.ammeters, self.logs):
                part.open()
                cleanup.callback(part.close)
            cleanup.callback(self._detach_all)
            if planning:
                planner = Worker("planning", self.journal, self._update_predictions, every_s=0.3)
                planner.open()
                cleanup.callback(planner.close, _PLANNER_WAIT_S)
            self._attach_all(ports)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        """Close the ports. The transmitter is left running: distant crews may be measuring."""
        self._cleanup.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    @property
    def survey(self) -> Survey:
        return self._context.survey

    @property
    def is_opening(self) -> bool:
        return self._context.is_opening

    def hold_models(self, for_s: float) -> None:
        """Put off slow imports and models for this long, while a screen is being drawn."""
        self._context.opening_until = time.monotonic() + for_s

    def adopt(self, built: Survey) -> None:
        """Continue with this survey, which differs from the present one only in its electrodes."""
        self._context.survey_digest = self.session.add_survey(built)
        self._context.survey = built

    @property
    def transmitter(self) -> TransmitterController | None:
        return self._context.transmitter

    @property
    def gps(self) -> GpsController | None:
        return self._context.gps

    def attach_receiver(self, port: str) -> ReceiverController:
        with self._attach_lock:
            self._check(receivers=(*(controller.link.port for controller in self.receivers), port))
            free = set(range(1, MAX_RECEIVERS + 1)) - {
                controller.number for controller in self.receivers
            }
            timing = AcquisitionSettings.of(self.survey).timing
            controller = ReceiverController(port, min(free), self._context)
            if not self.receivers:
                self._warn(pulse_advice(timing, self.survey.noise.mains_hz))
            controller.open()
            self.receivers = tuple(
                sorted((*self.receivers, controller), key=lambda controller: controller.number)
            )
        return controller

    def attach_transmitter(self, port: str) -> TransmitterController:
        with self._attach_lock:
            self._check(transmitter=port)
            controller = TransmitterController(port, self.survey, self.journal, self.currents)
            if self.transmitter:
                self.detach(self.transmitter.link.port)
            controller.open()
            self._context.transmitter = controller
        return controller

    def attach_gps(self, port: str) -> GpsController:
        with self._attach_lock:
            self._check(gps=port)
            frame = self.survey.frame
            controller = GpsController(
                port, frame, self.journal, self._take_position, self._laptop_time
            )
            if self.gps:
                self.detach(self.gps.link.port)
            if not frame.has_degrees:
                self._warn(
                    _(
                        "The survey has no crs or [origin]. GPS positions are stored in degrees, "
                        "and cannot lead you to the pickets."
                    )
                )
            controller.open()
            self._context.gps = controller
        return controller

    def attach_meter(self, port: str) -> MeterController:
        with self._attach_lock:
            self._check(meter=port)
            meter = MeterController(port, self.survey, self.journal, self.currents)
            if self.meter:
                self.detach(self.meter.link.port)
            meter.open()
            self.meter = meter
        return meter

    def watch(self, folder: Path | str) -> "FolderController":
        from fieldkit.acquire.controllers.folder_watch import FolderController

        with self._attach_lock:
            controller = FolderController(Path(folder), self._context)
            if self.watched:
                self.detach(self.watched.port)
            controller.open()
            self.watched = controller
        return controller

    def detach(self, port: str) -> None:
        """Close a port or folder. An open reading stays in the file.

        This is refused for a transmitter that may be live, since the stop key would stop working.
        """
        with self._attach_lock:
            if (transmitter := self.transmitter) and transmitter.link.port == port:
                view = transmitter.view()
                if view.may_be_live and view.link.synced is not None:
                    raise InputError(_("Stop the transmitter before leaving its port."))
                self._context.transmitter = None
                transmitter.close()
            if (gps := self.gps) and gps.link.port == port:
                self._context.gps = None
                gps.close()
            if (meter := self.meter) and meter.link.port == port:
                self.meter = None
                meter.close()
            if (watched := self.watched) and watched.port == port:
                self.watched = None
                watched.close()
                self.logs.forget()
            for controller in self.receivers:
                if controller.link.port == port:
                    self.receivers = tuple(p for p in self.receivers if p is not controller)
                    controller.close()

    def stop_transmitter(self) -> None:
        if transmitter := self.transmitter:
            transmitter.stop()
        else:
            self.journal.notify(
                _("No transmitter is connected to this laptop. Use its panel or hardware stop."),
                Level.WARNING,
            )

    def note(self, text: str) -> None:
        self._background.submit(self.journal.note, text)

    def backup(self, folder: Path | str | None = None) -> None:
        self._background.submit(self._back_up, Path(folder) if folder else None)

    def reconsider(self, key: tuple[str, str]) -> None:
        """Update the task of this picket and component after a correction. It reads the disk."""
        self._context.route.reconsider(self.session, key)

    def neighbours(self, task: Task, count: int = 3) -> list[Reading]:
        """The nearest kept readings of the same component at other pickets."""
        if (at := task.at) is None:
            return []
        placed = [
            (math.dist(at, reading.position.at), reading)
            for (picket, component), reading in self._context.route.view.readings.items()
            if component == task.component and picket != task.picket and reading.position.at
        ]
        return [reading for _distance, reading in sorted(placed, key=lambda pair: pair[0])[:count]]

    def view(self) -> StationView:
        """A snapshot that never waits for a port, the disk or a model.

        The same object is returned while nothing changes.
        """
        if held := getattr(self._held, "view", None):
            return held
        with self._view_lock:
            old, context = self._view, self._context
            transmitter, gps, watched = context.transmitter, context.gps, self.watched
            before = {view.number: view for view in old.receivers}
            receivers = tuple(_same(before.get(p.number), p.view()) for p in self.receivers)
            new = StationView(
                old.changes,
                _same(old.disk, self._disk),
                context.route.view,
                _same(old.receivers, receivers),
                _same(old.watched, watched.view()) if watched else None,
                _same(old.transmitter, transmitter.view()) if transmitter else None,
                _same(old.gps, gps.view()) if gps else None,
                self.journal.messages,
                self.journal.busy,
                _same(old.currents, self.currents.view()),
                meter=_same(old.meter, meter.view()) if (meter := self.meter) else None,
            )
            if new != old:
                self._view = replace(new, changes=old.changes + 1)
            return self._view

    @contextmanager
    def holding_view(self) -> Iterator[None]:
        """Give this thread one snapshot throughout, since a redraw asks for it dozens of times."""
        before = getattr(self._held, "view", None)
        self._held.view = self.view()
        try:
            yield
        finally:
            self._held.view = before

    def wait(self, condition: Callable[[StationView], object], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not condition(self.view()):
            if time.monotonic() > deadline:
                return False
            time.sleep(0.02)
        return True

    def _attach_all(self, ports: Ports) -> None:
        if ports.transmitter:
            self.attach_transmitter(ports.transmitter)
        if ports.gps:
            self.attach_gps(ports.gps)
        for port in ports.receivers:
            self.attach_receiver(port)
        if ports.watch:
            self.watch(ports.watch)
        elif ports.utc_offset_h is not None:
            self._warn(
                _("--utc-offset has no effect until a folder with a current log is watched.")
            )
        if ports.meter:
            self.attach_meter(ports.meter)
        elif self.survey.meter:
            unused = _(
                "[meter] has no effect until the meter is connected, with F9 or --meter PORT. "
                "Another laptop may read it instead."
            )
            self._background.submit(self.journal.notify, unused)

    def _detach_all(self) -> None:
        with self._attach_lock:
            for controller in (
                self.transmitter,
                *self.receivers,
                self.watched,
                self.meter,
                self.gps,
            ):
                if controller:
                    controller.close()

    def _check(self, **changes: Any) -> None:
        transmitter, gps, meter = (
            controller.link.port if controller else None
            for controller in (self.transmitter, self.gps, self.meter)
        )
        receivers = tuple(controller.link.port for controller in self.receivers)
        replace(Ports(transmitter, receivers, gps, meter=meter), **changes).check(self.survey)

    def _warn(self, text: str) -> None:
        if text:
            self._background.submit(self.journal.notify, text, Level.WARNING)

    def _take_position(self, position: Position) -> None:
        for controller in self.receivers:
            controller.take_position(position)

    def _update_predictions(self) -> None:
        if self.is_opening:
            return
        if self._predictor is None or self._predictor.survey is not self.survey:
            from fieldkit.acquire.live.predictor import (
                LivePredictor,  # it loads numba, which is slow
            )

            self._predictor = LivePredictor(self._context)
        self._predictor.refresh([*self.receivers, *filter(None, [self.watched])])

    def _show_earlier(self, kept: list[Setup]) -> None:
        self._context.route.show(kept_readings(self.session, kept))

    def _back_up(self, folder: Path | None) -> None:
        with self.journal.doing(_("Writing the backup.")):
            done = back_up(self.session, folder or only_stick(otherwise=self.backup_folder))
        self.backup_folder = done.path.parent
        self.journal.notify(done.message())

    def _poll_laptop(self) -> None:
        postpone_sleep()
        disk = check_disk(self.session)
        if disk.problem and not self._disk.problem:
            self.journal.notify(disk.problem, Level.ALARM)
        self._disk = disk


def _same(old: Part | None, new: Part) -> Part:
    return old if old is not None and old == new else new
