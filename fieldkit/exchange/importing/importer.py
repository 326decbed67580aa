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
from fieldkit.exchange.importing.pulse_file import pulse_notes, timing_notes
from fieldkit.exchange.pulses import from_nodes
from fieldkit.files.measurements.currents import CurrentTable
from fieldkit.files.measurements.sounding import Sounding, Soundings
from fieldkit.files.measurements.tsikl import PulseFile
from fieldkit.i18n import _, ngettext
from fieldkit.session.ced_groups import moved_ced_message
from fieldkit.session.details import SetupDetails
from fieldkit.session.reading import Position, Reading, Setup, Status, kind_of, stated_crs
from fieldkit.session.records import Event
from fieldkit.session.store import Session, digest_of
from fieldkit.survey.schema import Survey


@dataclass(frozen=True)
class Imported:
    """The result of importing one file. `known` counts what the session already had.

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
    """Adds files to a session.

    It reads the session's contents only once, so make a new one if readings are added in any other
    way.
    """

    def __init__(
        self, session: Session, survey: Survey | None = None, options: ImportOptions | None = None
    ) -> None:
        options = options or ImportOptions()
        self._session = session
        self._survey = survey or session.survey()
        self._survey_digest = session.add_survey(self._survey) if self._survey else None
        self._options = options
        self._given_options = {
            key: value for key, value in asdict(options).items() if value is not None
        }
        self._given_options.pop(
            "clock_error_h", None
        )  # It changes no reading, so it must replace none.
        self._imports = {event.data["digest"]: event.data for event in session.events("import")}
        pulses = session.events("pulse")
        self._pulse: PulseFile | None = None
        if pulses:  # Earlier releases stored no `turn_off_s` and moved no gates.
            stored = pulses[-1].data
            self._pulse = PulseFile(stored["nodes"], stored.get("turn_off_s", 0.0))
        self._index = DuplicateIndex(session)
        setups = self._index.setups()
        self._metadata = MetadataResolver(self._survey, options, stated_crs(setups))
        self._metadata.register_pickets((s.picket, s.details.get("profile", "")) for s in setups)

    def moved_ced_warning(self) -> str | None:
        """A message if the session holds readings of another CED position."""
        if self._survey and (count := len(self._index.elsewhere)):
            return moved_ced_message(count, self._survey)
        return None

    def unmoved_readings_warning(self, files: Iterable[Parsed]) -> str | None:
        """A message if these files were imported before, under another CED position."""
        index, digests = self._index, {digest_of(file.data) for file in files}
        count = sum(
            setup.original in digests and setup.uid in index.elsewhere and index.is_active(setup)
            for setup in index.setups()
        )
        if not count:
            return None
        return ngettext(
            "{count} reading from these files was imported before under another CED position, and "
            "keeps it. If that position is wrong, import into a new session file.",
            "{count} readings from these files were imported before under another CED position, "
            "and keep it. If that position is wrong, import into a new session file.",
            count,
        )

    def register_pickets(self, files: Iterable[Parsed]) -> None:
        """Note the pickets of all the files first, so that names do not depend on file order."""
        for file in files:
            if isinstance(file.content, Soundings):
                self._metadata.register_pickets((s.name, s.profile) for s in file.content.soundings)

    def changes(self, file: Parsed, content: Soundings) -> tuple[list[Sounding], list[Setup]]:
        """Compare a watched file with the readings stored from files of its name.

        Returns its new soundings, and the readings, not yet discarded, that it no longer holds.
        """
        index, content = self._index, self._timed(file, content)
        saved_before = index.of_file(PurePath(file.name).name)
        copies = [index.find_copy(sounding, saved_before) for sounding in content.soundings]
        new = [
            s for s, find_copy in zip(content.soundings, copies, strict=True) if find_copy is None
        ]
        held = {find_copy.uid for find_copy in copies if find_copy}
        held |= {s.uid for s in saved_before if s.details.get("first_uid") in held}
        held |= index.elsewhere  # The same file name may be used again after the CED has moved.
        return new, [s for s in saved_before if s.uid not in held and index.is_active(s)]

    def take(self, file: Parsed, context: FieldContext | None = None) -> Imported:
        """Store all of a file or nothing.

        Its readings replace those imported from the same bytes with other options. For a watched
        folder, which passes `context`, they also replace those of an earlier version of the file.
        """
        digest = digest_of(file.data)
        earlier = self._imports.get(digest)
        is_retimed = (
            isinstance(file.content, CurrentTable) and self._options.clock_error_h is not None
        )
        if (
            earlier is not None
            and self._given_options in ({}, earlier["choices"])
            and not is_retimed
        ):
            return Imported(file.name, file.format.key, known=earlier["count"])
        try:
            with self._session.transaction():
                if isinstance(file.content, Soundings):
                    imported = self._store_soundings(file, file.content, digest, context)
                elif isinstance(file.content, CurrentTable):
                    imported = self._store_log(file)
                else:
                    imported = self._store_pulse(file, file.content)
                if not isinstance(file.content, CurrentTable):  # A log stores its own bytes.
                    self._session.add_file(PurePath(file.name).name, file.data)
                self._record(imported, digest)
        except InputError as error:
            raise InputError(error.message, place=error.place or file.name) from None
        return imported

    def _record(self, imported: Imported, digest: str) -> None:
        self._imports[digest] = {
            "digest": digest,
            "name": PurePath(imported.name).name,
            "format": imported.format,
            "count": max(1, len(imported.readings) + imported.records + imported.known),
            "choices": self._given_options,
            "assumed": imported.assumed,
        }
        self._session.add_event(Event("import", self._imports[digest]))

    def _store_log(self, file: Parsed) -> Imported:
        log = LogImporter(self._session, self._survey, self._options).take(file.data, file.name)
        return Imported(
            file.name,
            file.format.key,
            records=len(log.records),
            known=log.known,
            assumed=log.assumed,
            contents=log.contents,
            warnings=log.warnings,
        )

    def _store_pulse(self, file: Parsed, pulse: PulseFile) -> Imported:
        self._pulse = pulse
        self._session.add_event(Event("pulse", asdict(pulse)))
        return Imported(file.name, file.format.key, assumed=pulse_notes(pulse))

    def _timed(self, file: Parsed, content: Soundings) -> Soundings:
        """Only Tsikl files share the time axis of a pulse file."""
        if self._pulse is None or file.format.key != "tsikl":
            return content
        return replace(content, soundings=tuple(map(self._pulse.timed, content.soundings)))

    def _store_soundings(
        self, file: Parsed, content: Soundings, digest: str, context: FieldContext | None
    ) -> Imported:
        stated, content = content, self._timed(file, content)
        index, assumed = self._index, list(content.assumed)
        if self._pulse:
            assumed += timing_notes(self._pulse, stated, content, file.format.key == "tsikl")
        reimported = [setup for setup in index.setups() if setup.original == digest]
        new, removed = self.changes(file, content) if context else (list(content.soundings), [])
        self.register_pickets([file])
        fresh = {}
        for sounding, position in self._metadata.resolve(new, file.format, context, assumed):
            reading = self._reading(sounding, position, file, digest, context)
            if not index.find_copy(
                sounding, [s for s in index.same_component(reading.setup) if s not in reimported]
            ):
                fresh[reading.setup.uid] = sounding, reading
        kinds = {kind_of(reading.setup) for _sounding, reading in fresh.values()}
        rewritten = [s for s in removed if kind_of(s) in kinds]
        outdated = [setup for setup in (*reimported, *rewritten) if index.is_active(setup)]
        for setup in outdated:
            index.mark(setup, Status.DISCARDED, _("Replaced when its file was read again"))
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
        context: FieldContext | None,
    ) -> Reading:
        reading = as_reading(
            sounding, position, repr(self._given_options) if digest in self._imports else ""
        )
        details: SetupDetails = {"file": PurePath(file.name).name, "format": file.format.key}
        if self._survey is None and position.degrees and self._metadata.frame.crs:
            details["crs"] = self._metadata.frame.crs
        setup = replace(
            reading.setup,
            pulse=reading.setup.pulse or (from_nodes(self._pulse.nodes) if self._pulse else None),
            survey=self._survey_digest,
            original=digest,
            details=reading.setup.details
            | details
            | (context.details if context else SetupDetails()),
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
            visit = self._index.free_visit(setup, visits.get(together, sounding.visit))
            visits[together] = visit
            if sounding.visit not in (None, visit):
                assumed.append(_("Reading numbers already in use were replaced by free ones."))
            added.append(replace(reading, setup=replace(setup, visit=visit)))
            self._index.add(added[-1])
        return tuple(added)
