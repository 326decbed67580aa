"""Storing a watched file at its picket, and confirming or moving it afterwards."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import PurePath

from fieldkit.acquire.context import StationContext
from fieldkit.acquire.route import planned_tasks
from fieldkit.acquire.snapshots import Task, TaskKey
from fieldkit.acquire.watched import move_reading
from fieldkit.acquire.watched.assignment import Assignment, Evidence, SaveTiming, assign
from fieldkit.acquire.watched.headers import FileHeader, header_text, read_header
from fieldkit.acquire.watched.questions import question_for
from fieldkit.acquire.watched.stays import Stay, local_dates, pickets_near, stay_at
from fieldkit.exchange.importing.formats import Parsed
from fieldkit.exchange.importing.importer import Imported, Importer
from fieldkit.exchange.importing.metadata import FieldContext
from fieldkit.exchange.importing.picket_match import PicketMatcher
from fieldkit.files.measurements.sounding import Sounding, Soundings
from fieldkit.i18n import _
from fieldkit.session.confirmation import CONFIRMED, UNCONFIRMED, unconfirmed
from fieldkit.session.details import without_keys
from fieldkit.session.reading import Reading, Setup
from planning.geometry import Point


@dataclass(frozen=True)
class SavedFile:
    """The circumstances in which a file was saved. `stay` is None for a file of a batch."""

    stay: Stay | None
    task: Task | None = None
    task_chosen: bool = False
    to_repeat: TaskKey | None = None


@dataclass(frozen=True)
class StoredFile:
    """`remark` tells the operator where a reading's position and time came from, if not here."""

    imported: Imported
    timing: SaveTiming = SaveTiming.TRACK
    remark: str = ""


class WatchedFileStore:
    def __init__(self, context: StationContext) -> None:
        self._context = context
        self._journal, self._session = context.journal, context.journal.session

    def store(self, file: Parsed, saving: SavedFile) -> StoredFile:
        """Store a file at once, together with the question about it if there is one."""
        importer = Importer(self._session, self._context.survey)
        content = file.content
        new, gone = importer.changes(file, content) if isinstance(content, Soundings) else ([], [])
        if len({header_text(sounding) for sounding in new}) != 1:
            return StoredFile(importer.take(file, FieldContext()))
        places = self._places()
        header = self._header(file, new, saving, places)
        replaced = [setup for setup in gone if _is_earlier_version(setup, header)]
        evidence = self._evidence(header, saving, places, replaced)
        assignment = assign(evidence)
        stay, timed_by = self._stay(assignment, header, saving, replaced)
        is_again = assignment.timing is SaveTiming.FIRST
        # Saving a file again does not answer the question about its earlier version.
        question = unconfirmed(self._session.notes()).get(replaced[-1].uid) if is_again else None
        if is_again and (question or not assignment.doubt):
            details = move_reading.inherited_details(replaced[-1])
        else:
            details = move_reading.saving_details(saving.stay, gone)
        details |= {"header": header.text, **move_reading.timing_details(stay, timed_by)}
        if header.day:
            details["day"] = header.day.isoformat()
        field_context = FieldContext(
            assignment.picket, stay.position, stay.until_s, assignment.component, details
        )
        with self._session.transaction():
            done = importer.take(file, field_context)
            if question:
                for uid in (reading.setup.uid for reading in done.readings):
                    self._journal.note(question.text, UNCONFIRMED, uid, **question.data)
            elif assignment.doubt:
                self._ask(done, evidence, assignment, header)
        return StoredFile(done, assignment.timing, _remark(assignment.timing, stay))

    def confirm(self, uid: int) -> Reading:
        readings = move_reading.readings_of_file(self._session, uid)
        with self._session.transaction():
            for reading in readings:
                self._journal.note("", CONFIRMED, reading.setup.uid)
        return readings[0]

    def move(self, readings: list[Reading], to: TaskKey, on_the_spot: bool) -> list[Reading]:
        """With `on_the_spot`, they get the position and time at which their file was saved."""
        setup = readings[0].setup
        saved = move_reading.where_saved(setup)
        if on_the_spot and saved:
            readings = [move_reading.retimed(reading, saved, "saved") for reading in readings]
        elif to[0] != setup.picket and (found := self._stay_after_move(readings[0], to[0])):
            readings = [move_reading.retimed(reading, *found) for reading in readings]
        if self._context.survey.ced and setup.details.get("format") == "tsikl":
            readings = [_without_loop(reading) for reading in readings]
        with self._session.transaction():
            if on_the_spot and saved and (day := _day_of(setup)):
                self._learn_date_error(day, saved)
            return move_reading.store_moved(self._journal, readings, to)

    def _header(
        self, file: Parsed, new: Sequence[Sounding], saving: SavedFile, places: dict[str, Point]
    ) -> FileHeader:
        if saving.task and saving.task_chosen:  # An unplanned picket is known by its name alone.
            places = {saving.task.picket: (math.inf, math.inf), **places}
        return read_header(file, new, PicketMatcher(places), self._context.survey.sensor.components)

    def _places(self) -> dict[str, Point]:
        """The planned pickets, and the unplanned ones at which a reading was taken."""
        route = self._context.route
        measured = {key[0]: r.position.at for key, r in route.view.readings.items()}
        tasks = (*planned_tasks(self._context.survey), *route.view.tasks)
        planned = {task.picket: task.at for task in tasks}
        return {name: at for name, at in (measured | planned).items() if at}

    def _near(self, stay: Stay | None, places: dict[str, Point]) -> list[str] | None:
        if stay is None or stay.position is None or (here := stay.position.at) is None:
            return None
        survey = self._context.survey
        near_m = survey.sensor.near_m
        lines = [
            line.name
            for line in survey.lines
            if math.dist(here, line.middle) <= near_m + math.dist(line.m, line.n) / 2
        ]
        return list(dict.fromkeys([*pickets_near(here, places, near_m), *lines]))

    def _evidence(
        self,
        header: FileHeader,
        saving: SavedFile,
        places: dict[str, Point],
        replaced: Sequence[Setup],
    ) -> Evidence:
        route, survey = self._context.route.view, self._context.survey
        near = self._near(saving.stay, places)
        if near and saving.task_chosen and saving.task and saving.task.at is None:
            near = [*near, saving.task.picket]  # An added picket may be beside a planned one.
        return Evidence(
            header=header.picket,
            label=header.component,
            task=saving.task.key if saving.task else None,
            task_chosen=saving.task_chosen,
            near=near,
            in_batch=saving.stay is None,
            other_day=not self._days(header.day) & self._today(),
            stayed=self._track_stay(header.picket, header.day) is not None,
            replaces=(replaced[-1].picket, replaced[-1].component) if replaced else None,
            to_repeat=saving.to_repeat,
            pickets=places,
            tasks=[task.key for task in route.tasks or planned_tasks(survey)],
            done=route.done,
            usual_components=tuple(dict.fromkeys(survey.sensor.components)),
        )

    def _stay(
        self,
        assignment: Assignment,
        header: FileHeader,
        saving: SavedFile,
        replaced: Sequence[Setup],
    ) -> tuple[Stay, str]:
        if assignment.timing is SaveTiming.FIRST:
            first = replaced[-1]
            stay = Stay(self._session.position(first), first.details.get("since_s"), first.time_s)
            return stay, first.details.get("timed_by", "saved")
        if assignment.timing is SaveTiming.PRESENT and saving.stay:
            return saving.stay, "saved"
        return self._track_stay(assignment.picket, header.day) or Stay(), "track"

    def _stay_after_move(self, reading: Reading, picket: str) -> tuple[Stay, str] | None:
        """The position and time at the new picket, or None if the reading keeps its own."""
        places, day = self._places(), _day_of(reading.setup)
        saved = move_reading.where_saved(reading.setup)
        is_today = bool(saved and self._days(day) & self._dates_of(saved))
        if saved and is_today and picket in (self._near(saved, places) or ()):
            return saved, "saved"
        if stay := self._track_stay(picket, day):
            return stay, "track"
        near = self._near(Stay(reading.position), places)
        is_at_another = near and picket in places and picket not in near
        return (Stay(), "") if is_at_another else None

    def _track_stay(self, picket: str | None, day: date | None) -> Stay | None:
        if picket is None:
            return None
        near_m = self._context.survey.sensor.near_m
        return stay_at(picket, self._session.track(), self._places(), near_m, self._days(day))

    def _today(self) -> set[date]:
        """By the GPS, and by the laptop's clock, which the receiver's program uses."""
        by_gps = local_dates(self._journal.now()[0], self._context.position)
        return by_gps | local_dates(time.time(), None)

    def _dates_of(self, stay: Stay) -> set[date]:
        return local_dates(stay.until_s, stay.position) if stay.until_s else self._today()

    def _days(self, day: date | None) -> set[date]:
        """The dates that a header's date may stand for."""
        if day is None or day in self._today():
            return self._today()
        errors = self._session.events("date_error")
        return {day, *(day + timedelta(days=event.data["days"]) for event in errors[-1:])}

    def _learn_date_error(self, day: date, saved: Stay) -> None:
        """Remember how far the receiver's date is off, so that the next file needs no question."""
        dates = self._dates_of(saved)
        if not self._days(day) & dates:
            self._journal.log("date_error", days=(max(dates) - day).days)

    def _ask(
        self, done: Imported, evidence: Evidence, assignment: Assignment, header: FileHeader
    ) -> None:
        name, day = PurePath(done.name).name, str(header.day)
        for setup in (reading.setup for reading in done.readings if not reading.setup.is_noise):
            if (
                assignment.picket
                or setup.picket not in evidence.pickets
                or _is_component_unknown(evidence, setup)
            ):
                stored = setup.picket, setup.component
                text, data = question_for(evidence, assignment, stored, name, day)
                self._journal.note(text, UNCONFIRMED, setup.uid, original=setup.original, **data)


def _is_component_unknown(evidence: Evidence, setup: Setup) -> bool:
    """Whether the component is unknown, for a file placed at a picket by its own coordinates."""
    return not evidence.label and len(evidence.components(setup.picket)) > 1


def _is_earlier_version(setup: Setup, header: FileHeader) -> bool:
    stored_header = setup.details.get("header")
    is_same = stored_header == header.text if stored_header else setup.picket == header.picket
    return is_same and not setup.is_noise and header.component in (None, setup.component)


def _day_of(setup: Setup) -> date | None:
    return date.fromisoformat(setup.details["day"]) if "day" in setup.details else None


def _without_loop(reading: Reading) -> Reading:
    """A Tsikl file describes a loop whatever the source was; at a picket it is the survey's CED."""
    setup = reading.setup
    if "array" not in setup.details:
        return reading
    details = without_keys(setup.details, "array")
    return replace(reading, setup=replace(setup, details=details, pulse=None))


def _remark(timing: SaveTiming, stay: Stay) -> str:
    if timing is SaveTiming.FIRST:
        return _("It replaces its earlier version, whose position and time it keeps.")
    if timing is SaveTiming.PRESENT:
        return ""
    if stay.until_s:
        return _("Its position and time are those of your stay there, from the GPS track.")
    if stay.position:
        return _("Its position is from the GPS track. Its time is unknown: you stood there twice.")
    return _("It was not given the present position and time.")
