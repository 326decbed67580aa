"""Putting one parsed file into a session."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath

from fieldkit.errors import InputError
from fieldkit.exchange.conversion import as_reading
from fieldkit.exchange.importing.duplicates import DuplicateIndex
from fieldkit.exchange.importing.formats import ImportOptions, Parsed
from fieldkit.exchange.importing.log_import import LogImporter
from fieldkit.exchange.importing.metadata import FieldContext, MetadataResolver
from fieldkit.exchange.pulses import from_nodes
from fieldkit.files.currents import Currents
from fieldkit.files.sounding import Pairs, Sounding, Soundings
from fieldkit.i18n import _
from fieldkit.session.details import SetupDetails
from fieldkit.session.reading import Position, Reading, Setup, Status, kind_of, stated_crs
from fieldkit.session.records import Event
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey


@dataclass(frozen=True)
class Imported:
    """What became of one file. `known` counts what the session already had.

    `contents` and `warnings` describe a current log.
    """

    name: str
    format: str
    readings: tuple[Reading, ...] = ()
    records: int = 0
    known: int = 0
    replaced: tuple[int, ...] = ()
    assumed: tuple[str, ...] = ()
    contents: str = ""
    warnings: tuple[str, ...] = ()


class Importer:
    """Reads what the session holds once: make another after anything else has added readings."""

    def __init__(
        self, session: Session, survey: Survey | None = None, choices: ImportOptions | None = None
    ) -> None:
        choices = choices or ImportOptions()
        self._session = session
        self._survey = survey or session.survey()
        self._survey_digest = session.add_survey(self._survey) if self._survey else None
        self._choices = choices
        self._chosen = {key: value for key, value in asdict(choices).items() if value is not None}
        self._chosen.pop("clock_error_h", None)  # It changes no reading, so it must replace none.
        self._imports = {event.data["digest"]: event.data for event in session.events("import")}
        pulses = session.events("pulse")
        self._pulse = from_nodes(pulses[-1].data["nodes"]) if pulses else None
        self._ledger = DuplicateIndex(session)
        setups = self._ledger.setups()
        self._tying = MetadataResolver(self._survey, choices, stated_crs(setups))
        self._tying.foresee((s.picket, s.details.get("profile", "")) for s in setups)

    def foresee(self, files: Iterable[Parsed]) -> None:
        """Look at a whole batch first, so that no picket's name depends on the files' order."""
        for file in files:
            if isinstance(file.content, Soundings):
                self._tying.foresee((s.name, s.profile) for s in file.content.soundings)

    def changes(self, file: Parsed, content: Soundings) -> tuple[list[Sounding], list[Setup]]:
        """Compare a watched file with the readings stored from files of its name.

        Returns its new soundings, and the readings in force that it no longer holds.
        """
        ledger = self._ledger
        saved_before = ledger.of_file(PurePath(file.name).name)
        twins = [ledger.twin(sounding, saved_before) for sounding in content.soundings]
        unseen = [s for s, twin in zip(content.soundings, twins, strict=True) if twin is None]
        held = {twin.uid for twin in twins if twin}
        held |= {s.uid for s in saved_before if s.details.get("first_uid") in held}
        return unseen, [s for s in saved_before if s.uid not in held and ledger.in_force(s)]

    def take(self, file: Parsed, site: FieldContext | None = None) -> Imported:
        """Store all of a file or nothing.

        Readings give way to those of the same bytes read with other choices and, when a folder
        is watched and so `site` is given, to those of the same file saved again.
        """
        digest = digest_of(file.data)
        earlier = self._imports.get(digest)
        is_retimed = isinstance(file.content, Currents) and self._choices.clock_error_h is not None
        if earlier is not None and self._chosen in ({}, earlier["choices"]) and not is_retimed:
            return Imported(file.name, file.format.key, known=earlier["count"])
        try:
            with self._session.transaction():
                if isinstance(file.content, Soundings):
                    done = self._store_soundings(file, file.content, digest, site)
                elif isinstance(file.content, Currents):
                    done = self._store_log(file)
                else:
                    done = self._store_pulse(file, file.content)
                if not isinstance(file.content, Currents):  # A log stores its own bytes.
                    self._session.add_file(PurePath(file.name).name, file.data)
                self._record(done, digest)
        except InputError as error:
            raise InputError(error.message, place=error.place or file.name) from None
        return done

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

    def _store_log(self, file: Parsed) -> Imported:
        log = LogImporter(self._session, self._survey, self._choices).take(file.data, file.name)
        return Imported(
            file.name,
            file.format.key,
            records=len(log.records),
            known=log.known,
            assumed=log.assumed,
            contents=log.contents,
            warnings=log.warnings,
        )

    def _store_pulse(self, file: Parsed, nodes: Pairs) -> Imported:
        self._pulse = from_nodes(nodes)
        self._session.add_event(Event("pulse", {"nodes": nodes}))
        note = _("This pulse goes with the readings imported from now on that describe none.")
        return Imported(file.name, file.format.key, assumed=(note,))

    def _store_soundings(
        self, file: Parsed, content: Soundings, digest: str, site: FieldContext | None
    ) -> Imported:
        ledger, assumed = self._ledger, list(content.assumed)
        redone = [setup for setup in ledger.setups() if setup.original == digest]
        unseen, gone = self.changes(file, content) if site else (list(content.soundings), [])
        self.foresee([file])
        fresh = {}
        for sounding, position in self._tying.tied(unseen, file.format, site, assumed):
            reading = self._reading(sounding, position, file, digest, site)
            if not ledger.twin(
                sounding, [s for s in ledger.like(reading.setup) if s not in redone]
            ):
                fresh[reading.setup.uid] = sounding, reading
        kinds = {kind_of(reading.setup) for _sounding, reading in fresh.values()}
        rewritten = [s for s in gone if kind_of(s) in kinds]
        outdated = [setup for setup in (*redone, *rewritten) if ledger.in_force(setup)]
        for setup in outdated:
            ledger.mark(setup, Status.DISCARDED, _("Replaced when its file was read again"))
        added = self._add_numbered(fresh.values(), assumed)
        return Imported(
            file.name,
            file.format.key,
            added,
            known=len(content.soundings) - len(added),
            replaced=tuple(setup.uid for setup in outdated),
            assumed=tuple(dict.fromkeys(assumed)),
        )

    def _reading(
        self,
        sounding: Sounding,
        position: Position,
        file: Parsed,
        digest: str,
        site: FieldContext | None,
    ) -> Reading:
        reading = as_reading(
            sounding, position, repr(self._chosen) if digest in self._imports else ""
        )
        details: SetupDetails = {"file": PurePath(file.name).name, "format": file.format.key}
        if self._survey is None and position.degrees and self._tying.frame.crs:
            details["crs"] = self._tying.frame.crs
        setup = replace(
            reading.setup,
            pulse=reading.setup.pulse or self._pulse,
            survey=self._survey_digest,
            original=digest,
            details=reading.setup.details | details | (site.details if site else SetupDetails()),
        )
        return replace(reading, setup=setup)

    def _add_numbered(
        self, fresh: Iterable[tuple[Sounding, Reading]], assumed: list[str]
    ) -> tuple[Reading, ...]:
        visits: dict[object, int] = {}
        added = []
        for sounding, reading in fresh:
            setup = reading.setup
            together = (sounding.name, sounding.part_of or setup.uid)
            visit = self._ledger.free_visit(setup, visits.get(together, sounding.visit))
            visits[together] = visit
            if sounding.visit not in (None, visit):
                assumed.append(_("Reading numbers that were in use gave way to the next free."))
            added.append(replace(reading, setup=replace(setup, visit=visit)))
            self._ledger.add(added[-1])
        return tuple(added)
