"""Putting one parsed file into a session."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from datetime import timedelta, timezone
from pathlib import PurePath
from typing import Any

from fieldkit.errors import InputError
from fieldkit.exchange.conversion import as_reading
from fieldkit.exchange.formats import Choices, Parsed
from fieldkit.exchange.ledger import Ledger, kind_of
from fieldkit.exchange.pulses import from_nodes
from fieldkit.exchange.siting import Pickets, positions_of, utm_crs
from fieldkit.exchange.transmitter_log import records_of
from fieldkit.files.currents import Currents
from fieldkit.files.sounding import Pairs, Sounding, Soundings
from fieldkit.language import _
from fieldkit.session.reading import Position, Reading, Setup, Status
from fieldkit.session.records import Event
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.frame import Frame
from fieldkit.survey.schema import Survey


@dataclass(frozen=True)
class OnSite:
    """What our own GPS and operator knew when the receiver's program saved a file."""

    picket: str | None = None
    position: Position | None = None
    time_s: float | None = None  # UTC from GPS


@dataclass(frozen=True)
class Imported:
    """What became of one file. `known` counts what the session already had."""

    name: str
    format: str
    readings: tuple[Reading, ...] = ()
    records: int = 0
    known: int = 0
    replaced: tuple[int, ...] = ()
    assumed: tuple[str, ...] = ()


class Importer:
    """Reads what the session holds once: make another after anything else has added readings."""

    def __init__(
        self, session: Session, survey: Survey | None = None, choices: Choices | None = None
    ) -> None:
        self._session, self._choices = session, choices or Choices()
        self._survey = survey or session.survey()
        self._survey_digest = session.add_survey(self._survey) if self._survey else None
        self._pickets = Pickets.of(self._survey)
        self._frame = self._survey.frame if self._survey else Frame()
        self._chosen = {k: v for k, v in asdict(self._choices).items() if v is not None}
        self._profiles: dict[str, set[str]] = defaultdict(set)
        self._read_session()

    def foresee(self, files: Iterable[Parsed]) -> None:
        """Learn which picket names come again on other profiles, before the first is named."""
        for file in files:
            if isinstance(file.content, Soundings) and file.format.key in ("tsikl", "csv"):
                for sounding in file.content.soundings:
                    self._profiles[sounding.name] |= {sounding.profile} - {""}

    def take(self, file: Parsed, site: OnSite | None = None) -> Imported:
        """All of a file or nothing. With `site`, a rewritten file replaces its earlier readings."""
        digest = digest_of(file.data)
        earlier = self._imports.get(digest)
        if earlier is not None and self._chosen in ({}, earlier["choices"]):
            return Imported(file.name, file.format.key, known=earlier["count"])
        try:
            with self._session.together():
                self._session.add_file(PurePath(file.name).name, file.data)
                done = self._store(file, digest, site)
                self._record(done, digest)
        except InputError as error:
            self._read_session()
            raise InputError(error.message, place=error.place or file.name) from None
        return done

    def _read_session(self) -> None:
        self._ledger = Ledger(self._session)
        self._imports: dict[str, Any] = {
            event.data["digest"]: event.data for event in self._session.events("import")
        }
        pulses = self._session.events("pulse")
        self._pulse = from_nodes(pulses[-1].data["nodes"]) if pulses else None
        if self._survey is None:
            self._frame = Frame(stated_crs(self._ledger.setups()))

    def _record(self, done: Imported, digest: str) -> None:
        self._imports[digest] = {
            "digest": digest,
            "name": PurePath(done.name).name,
            "format": done.format,
            "count": max(1, len(done.readings) + done.records + done.known),
            "choices": self._chosen,
            "assumed": done.assumed,
        }
        self._session.add_event(Event("import", self._imports[digest]))

    def _store(self, file: Parsed, digest: str, site: OnSite | None) -> Imported:
        if isinstance(file.content, Soundings):
            assumed = list(file.content.assumed)
            readings = self._readings(file, file.content, digest, site, assumed)
            done = self._store_readings(file, readings, site, assumed)
            return replace(done, assumed=tuple(dict.fromkeys(assumed)))
        if isinstance(file.content, Currents):
            return self._store_log(file, file.content, digest)
        return self._store_pulse(file, file.content)

    def _store_log(self, file: Parsed, log: Currents, digest: str) -> Imported:
        if digest in self._imports and self._imports[digest]["choices"].get(
            "utc_offset_h"
        ) != self._chosen.get("utc_offset_h"):
            message = _("this log is in the session with another --utc-offset; use a new session")
            raise InputError(message)
        added = sum(map(self._session.add_transmitter_record, records_of(log)))
        known = len(log.times_s) - added
        return Imported(file.name, file.format.key, (), added, known, assumed=log.assumed)

    def _store_pulse(self, file: Parsed, nodes: Pairs) -> Imported:
        self._pulse = from_nodes(nodes)
        self._session.add_event(Event("pulse", {"nodes": nodes}))
        note = _("This pulse goes with the readings imported from now on that describe none.")
        return Imported(file.name, file.format.key, assumed=(note,))

    def _readings(
        self, file: Parsed, content: Soundings, digest: str, site: OnSite | None, assumed: list[str]
    ) -> list[tuple[Sounding, Reading]]:
        self.foresee([file])
        positions = self._positions(content.soundings, site, assumed)
        redone = repr(self._chosen) if digest in self._imports else ""
        found = []
        for sounding, position in zip(content.soundings, positions, strict=True):
            picket = self._picket(sounding, position, file, site, assumed)
            sounding = self._completed(replace(sounding, name=picket), file, assumed)
            reading = as_reading(sounding, position, redone)
            setup = reading.setup
            details = {**setup.details, "file": PurePath(file.name).name, "format": file.format.key}
            if self._survey is None and self._frame.crs and position.longitude_deg is not None:
                details["crs"] = self._frame.crs
            setup = replace(
                setup,
                pulse=setup.pulse or self._pulse,
                time_s=site.time_s if site and site.time_s else setup.time_s,
                survey=self._survey_digest,
                original=digest,
                details=details,
            )
            found.append((sounding, replace(reading, setup=setup)))
        return found

    def _positions(
        self, soundings: tuple[Sounding, ...], site: OnSite | None, assumed: list[str]
    ) -> list[Position]:
        if site and site.position and len({sounding.name for sounding in soundings}) == 1:
            return [site.position] * len(soundings)
        located = next((s for s in soundings if s.xy and (s.degrees or s.crs)), None)
        if self._survey is None and located and located.xy:
            self._frame = Frame(self._frame.crs or located.crs or utm_crs(*located.xy))
            assumed.append(_("Without a survey, positions are in {crs}.", crs=self._frame.crs))
        return positions_of(soundings, self._frame, self._pickets, self._choices.axes, assumed)

    def _picket(
        self,
        sounding: Sounding,
        position: Position,
        file: Parsed,
        site: OnSite | None,
        assumed: list[str],
    ) -> str:
        own, profile = sounding.name, sounding.profile
        alone = isinstance(file.content, Soundings) and all(
            other.name == own for other in (file.content.soundings if site else ())
        )
        name = self._pickets.named(own, profile) or (site.picket if site and alone else None)
        if name is None and file.format.key != "csv":
            name = self._pickets.near(position.at)
        if name is None:
            shared = own in self._profiles and self._profiles[own] | self._ledger.profiles_at(own)
            name = f"{profile}-{own}" if profile and shared and len(shared) > 1 else own
            if self._pickets.at:
                assumed.append(_("Not every picket of this file is in the survey."))
        if name != own and not any(note.startswith(_("Renamed:")) for note in assumed):
            assumed.append(_("Renamed:") + " " + _("{old} is {new}, and so on.", old=own, new=name))
        return name

    def _completed(self, sounding: Sounding, file: Parsed, assumed: list[str]) -> Sounding:
        """Fill in what the file has no place for, from the options and then from the survey."""
        s, survey, choices = sounding, self._survey, self._choices
        in_survey = file.format.key == "tsikl" and s.name in self._pickets.at
        if s.array and (choices.source == "survey" or (in_survey and choices.source is None)):
            s = replace(s, array=None)
            assumed.append(_("The source is the survey's, not the file's loop (see --source)."))
        own_source = survey if survey and s.array is None else None
        if s.component is None:
            on_line = survey and any(line.name == s.name for line in survey.lines)
            usual = own_source.sensor.components[0] if own_source else "z"
            s = replace(s, component=choices.component or ("line" if on_line else usual))
            if choices.component is None and s.array is None:
                assumed.append(
                    _("The component is taken as {name} (see --component).", name=s.component)
                )
        if s.current_a is None and own_source and own_source.ced and not s.noise:
            s = replace(s, current_a=own_source.ced.current_a)
            assumed.append(_("The file gives no current: the survey's was taken."))
        if s.area_m2 is None and own_source and s.component != "line":
            s = replace(s, area_m2=own_source.sensor.area_m2)
            assumed.append(_("The file gives no coil area: the survey's was taken."))
        if s.taken_at and s.taken_at.tzinfo is None:
            if choices.utc_offset_h is None:
                assumed.append(
                    _("The instrument's clock was not taken for UTC (see --utc-offset).")
                )
            else:
                zone = timezone(timedelta(hours=choices.utc_offset_h))
                s = replace(s, taken_at=s.taken_at.replace(tzinfo=zone))
        return s

    def _store_readings(
        self,
        file: Parsed,
        found: list[tuple[Sounding, Reading]],
        site: OnSite | None,
        assumed: list[str],
    ) -> Imported:
        ledger, first = self._ledger, found[0][1].setup
        redone = {s.uid: s for s in ledger.setups() if s.original == first.original}
        twins = [ledger.twin(reading, redone) for _sounding, reading in found]
        fresh = {r.setup.uid: (s, r) for (s, r), twin in zip(found, twins, strict=True) if not twin}
        outdated = list(redone.values())
        if site:
            kinds = {kind_of(reading.setup) for _sounding, reading in fresh.values()}
            outdated += [
                setup
                for setup in ledger.setups()
                if setup.details.get("file") == first.details["file"]
                and kind_of(setup) in kinds
                and setup not in twins
            ]
        outdated = list(filter(ledger.in_force, outdated))
        for setup in outdated:
            ledger.mark(setup, Status.DISCARDED, _("Replaced when its file was read again"))
        added = self._numbered(fresh.values(), {kind_of(s): s for s in outdated if site}, assumed)
        replaced = tuple(setup.uid for setup in outdated)
        return Imported(file.name, file.format.key, added, 0, len(found) - len(added), replaced)

    def _numbered(
        self,
        fresh: Iterable[tuple[Sounding, Reading]],
        before: dict[Any, Setup],
        assumed: list[str],
    ) -> tuple[Reading, ...]:
        """Store readings under free visit numbers."""
        visits: dict[object, int] = {}
        added = []
        for sounding, reading in fresh:
            setup = reading.setup
            if (earlier := before.get(kind_of(setup))) and earlier.time_s:
                # The operator may have walked on before the file was saved again.
                setup = replace(setup, time_s=earlier.time_s)
                reading = replace(reading, position=self._session.position(earlier))
            together = (sounding.name, sounding.part_of or setup.uid)
            wanted = visits.get(together, sounding.visit)
            visit = visits[together] = self._ledger.free_visit(setup, wanted)
            if sounding.visit not in (None, visit):
                assumed.append(
                    _("Reading numbers that were in use were replaced by the next free.")
                )
            added.append(replace(reading, setup=replace(setup, visit=visit)))
            self._ledger.add(added[-1])
        return tuple(added)


def stated_crs(setups: Iterable[Setup]) -> str | None:
    """The CRS that imports into a session without a survey have settled on."""
    return next((setup.details["crs"] for setup in setups if "crs" in setup.details), None)
