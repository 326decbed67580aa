"""One laptop: its session file, and any of a transmitter, five receivers, a GPS and a folder.

A current meter can supply the ray currents.
"""

import math
import shutil
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from devices.ports import Address
from fieldkit import crash
from fieldkit.acquire.block_store import BlockStore
from fieldkit.acquire.context import StationContext
from fieldkit.acquire.controllers.gps import GpsController
from fieldkit.acquire.controllers.meter import MeterController, check_meter
from fieldkit.acquire.controllers.receiver import ReceiverController
from fieldkit.acquire.controllers.transmitter import TransmitterController
from fieldkit.acquire.currents.ammeters import Ammeters
from fieldkit.acquire.currents.ray_currents import RayCurrents
from fieldkit.acquire.currents.watched_logs import WatchedLogs, check_offset
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.route import Route, planned_tasks
from fieldkit.acquire.settings import AcquisitionSettings, pulse_advice
from fieldkit.acquire.snapshots import DiskView, Level, StationView, Task
from fieldkit.acquire.worker import Worker
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.session.backup import back_up, only_stick
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.session.store import Session
from fieldkit.survey.schema import Survey

if TYPE_CHECKING:
    from fieldkit.acquire.controllers.folder_watch import FolderController
    from fieldkit.acquire.live.predictor import LivePredictor

MAX_RECEIVERS = 5
LOW_DISK_MB = 100
_PLANNER_WAIT_S = 1.0

Part = TypeVar("Part")


@dataclass(frozen=True)
class Ports:
    """What is attached from the start. More can be attached later."""

    transmitter: str | None = None
    receivers: tuple[str, ...] = ()
    gps: str | None = None
    watch: Path | None = None
    meter: str | None = None
    utc_offset_h: float | None = None
    """How far the clock of the current logs in the watched folder is ahead of UTC."""

    def check(self, survey: Survey) -> None:
        """Refuse what cannot work, before a session file is made or a port opened."""
        if len(self.receivers) > MAX_RECEIVERS:
            raise InputError(_("A laptop takes at most {most} receivers.", most=MAX_RECEIVERS))
        ports = filter(None, (self.transmitter, self.gps, self.meter, *self.receivers))
        for device, count in Counter(Address.parse(port).device for port in ports).most_common(1):
            if count > 1:
                raise InputError(_("Port {port} cannot serve two instruments.", port=device))
        if self.receivers:
            AcquisitionSettings.of(survey)
        if self.meter:
            check_meter(survey, self.meter)
        if self.utc_offset_h is not None:
            check_offset(self.utc_offset_h, "--utc-offset")
        if self.watch and not self.watch.is_dir():
            raise InputError(_("there is no such folder to watch"), place=self.watch)


NO_PORTS = Ports()


class Station:
    """Works with no screen at all: a screen only polls `view` and calls actions."""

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
        self._foresight: LivePredictor | None = None
        self._attach_lock = threading.RLock()
        self._view_lock = threading.Lock()
        ports.check(survey)
        tasks, mark = planned_tasks(survey), None
        if tomorrow:
            from fieldkit.acquire.task_list import listed_tasks

            tasks, mark = listed_tasks(tomorrow, survey)
        with ExitStack() as cleanup:
            self.session = cleanup.enter_context(Session(into, write=True))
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
            cleanup.enter_context(
                crash.catch_thread_errors(lambda text: self.journal.notify(text, Level.ALARM))
            )
            self._disk = DiskView(self.session.path)
            self._view = StationView(0, self._disk, route.view)
            self._chores = Worker("chores", self.journal, self._look_at_disk, every_s=2.0)
            self._chores.submit(self._show_earlier, kept)
            self._chores.open()
            cleanup.callback(self._chores.close)
            for part in (self.currents, self.ammeters, self.logs):
                part.open()
                cleanup.callback(part.close)
            cleanup.callback(self._detach_all)
            if planning:
                planner = Worker("planning", self.journal, self._look_ahead, every_s=0.3)
                planner.open()
                cleanup.callback(planner.close, _PLANNER_WAIT_S)
            self._attach_all(ports)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        """Leaves the instruments as they are: distant crews may be measuring with this current."""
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
        """Load nothing slow for this long from now, while a screen is being put up."""
        self._context.opening_until = time.monotonic() + for_s

    def adopt(self, built: Survey) -> None:
        """Go on with this survey, which differs from the present one only in its electrodes."""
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
            self._check(receivers=(*(post.link.port for post in self.receivers), port))
            free = set(range(1, MAX_RECEIVERS + 1)) - {post.number for post in self.receivers}
            timing = AcquisitionSettings.of(self.survey).timing
            post = ReceiverController(port, min(free), self._context)
            if not self.receivers:
                self._warn(pulse_advice(timing, self.survey.noise.mains_hz))
            post.open()
            self.receivers = tuple(sorted((*self.receivers, post), key=lambda post: post.number))
        return post

    def attach_transmitter(self, port: str) -> TransmitterController:
        with self._attach_lock:
            self._check(transmitter=port)
            post = TransmitterController(port, self.survey, self.journal, self.currents)
            if self.transmitter:
                self.detach(self.transmitter.link.port)
            post.open()
            self._context.transmitter = post
        return post

    def attach_gps(self, port: str) -> GpsController:
        with self._attach_lock:
            self._check(gps=port)
            frame = self.survey.frame
            post = GpsController(port, frame, self.journal, self._take_position, self._laptop_time)
            if self.gps:
                self.detach(self.gps.link.port)
            if not frame.has_degrees:
                self._warn(
                    _(
                        "The survey has no crs or [origin]. GPS positions are stored in degrees, "
                        "and cannot lead you to the pickets."
                    )
                )
            post.open()
            self._context.gps = post
        return post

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
            post = FolderController(Path(folder), self._context)
            if self.watched:
                self.detach(self.watched.port)
            post.open()
            self.watched = post
        return post

    def detach(self, port: str) -> None:
        """Refused while it would take away the stop key. An open reading waits in the file."""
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
            for post in self.receivers:
                if post.link.port == port:
                    self.receivers = tuple(p for p in self.receivers if p is not post)
                    post.close()

    def stop_transmitter(self) -> None:
        if transmitter := self.transmitter:
            transmitter.stop()
        else:
            self.journal.notify(_("No transmitter is connected to this laptop."), Level.WARNING)

    def note(self, text: str) -> None:
        self._chores.submit(self.journal.note, text)

    def backup(self, folder: Path | str | None = None) -> None:
        self._chores.submit(self._back_up, Path(folder) if folder else None)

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
        """Never waits for a port, the disk or a model. The same object while nothing changes."""
        with self._view_lock:
            old, site = self._view, self._context
            transmitter, gps, watched = site.transmitter, site.gps, self.watched
            before = {view.number: view for view in old.receivers}
            receivers = tuple(_same(before.get(p.number), p.view()) for p in self.receivers)
            new = StationView(
                old.changes,
                _same(old.disk, self._disk),
                site.route.view,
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
            self._chores.submit(self.journal.notify, unused)

    def _detach_all(self) -> None:
        with self._attach_lock:
            for post in (self.transmitter, *self.receivers, self.watched, self.meter, self.gps):
                if post:
                    post.close()

    def _check(self, **changes: Any) -> None:
        transmitter, gps, meter = (
            post.link.port if post else None for post in (self.transmitter, self.gps, self.meter)
        )
        receivers = tuple(post.link.port for post in self.receivers)
        replace(Ports(transmitter, receivers, gps, meter=meter), **changes).check(self.survey)

    def _warn(self, text: str) -> None:
        if text:
            self._chores.submit(self.journal.notify, text, Level.WARNING)

    def _take_position(self, position: Position) -> None:
        for post in self.receivers:
            post.take_position(position)

    def _look_ahead(self) -> None:
        if self.is_opening:
            return
        if self._foresight is None or self._foresight.survey is not self.survey:
            from fieldkit.acquire.live.predictor import (
                LivePredictor,  # it loads numba, which is slow
            )

            self._foresight = LivePredictor(self._context)
        self._foresight.look([*self.receivers, *filter(None, [self.watched])])

    def _show_earlier(self, kept: list[Setup]) -> None:
        readings = (self.session.reading(setup, Status.KEPT) for setup in kept)
        self._context.route.show(filter(None, readings))

    def _back_up(self, folder: Path | None) -> None:
        with self.journal.doing(_("Writing the backup.")):
            done = back_up(self.session, folder or only_stick(otherwise=self.backup_folder))
        self.backup_folder = done.path.parent
        self.journal.notify(done.told())

    def _look_at_disk(self) -> None:
        path, problem = self.session.path, self.session.write_failure
        try:
            free_mb = int(float(f"{shutil.disk_usage(path).free / 2**20:.2g}"))
        except OSError:
            free_mb = None
            problem = problem or _("The session file is gone from its folder. Make a backup now.")
        if not problem and free_mb is not None and free_mb < LOW_DISK_MB:
            problem = _("The disk is nearly full. Free some space.")
        if problem and not self._disk.problem:
            self.journal.notify(problem, Level.ALARM)
        self._disk = DiskView(path, free_mb, problem)


def _same(old: Part | None, new: Part) -> Part:
    return old if old is not None and old == new else new
