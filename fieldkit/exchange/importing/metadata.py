"""Completing a file's soundings from the options, the survey and our own GPS."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta, timezone

from fieldkit.exchange.importing.formats import Format, ImportOptions
from fieldkit.exchange.importing.picket_match import PicketMatcher, in_metres_or_wgs84, positions_of
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.i18n import _
from fieldkit.session.details import SetupDetails
from fieldkit.session.reading import Position
from fieldkit.survey.crs import Frame, utm_crs
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import planned_places


@dataclass(frozen=True)
class FieldContext:
    """What was decided for a watched file. Whatever is None is left to the file itself."""

    picket: str | None = None
    position: Position | None = None
    time_s: float | None = None  # UTC from GPS
    component: str | None = None  # for the soundings that name none
    details: SetupDetails = field(default_factory=SetupDetails)  # added to `Setup.details`


class MetadataResolver:
    """Fills in the picket, position, component, current, coil area and time of soundings.

    Without a survey, `frame` is the CRS of the first file that has one, or its UTM zone.
    """

    def __init__(self, survey: Survey | None, options: ImportOptions, crs: str | None) -> None:
        self._survey, self._options = survey, options
        self._pickets = PicketMatcher(planned_places(survey))
        self._profiles: dict[str, set[str]] = defaultdict(set)
        self.frame = survey.frame if survey else Frame(crs)

    def register_pickets(self, named: Iterable[tuple[str, str]]) -> None:
        """Note (picket, profile) pairs, to detect picket numbers that recur on other profiles."""
        for picket, profile in named:
            if profile:
                self._profiles[picket].add(profile)

    def resolve(
        self,
        soundings: Sequence[Sounding],
        kind: Format,
        context: FieldContext | None,
        assumed: list[str],
    ) -> list[tuple[Sounding, Position]]:
        if context is None or len({(s.name, s.profile) for s in soundings}) > 1:
            context = FieldContext()  # Several pickets cannot all be where the operator stands.
        if context.position:
            positions = [context.position] * len(soundings)
        else:
            positions = self._positions(soundings, assumed)
        names = [
            self._picket(sounding, position, kind, context)
            for sounding, position in zip(soundings, positions, strict=True)
        ]
        if context.picket is None:
            assumed += self._naming_notes([sounding.name for sounding in soundings], names)
        named = [
            replace(s, name=name, component=s.component or context.component)
            for s, name in zip(soundings, names, strict=True)
        ]
        return [
            (self._timed(self._completed(s, kind, context, assumed), context, assumed), at)
            for s, at in zip(named, positions, strict=True)
        ]

    def _positions(self, soundings: Sequence[Sounding], assumed: list[str]) -> list[Position]:
        soundings = in_metres_or_wgs84(soundings, assumed)
        located = next((s for s in soundings if s.xy and (s.degrees or s.crs)), None)
        if self._survey is None and located and located.xy:
            self.frame = Frame(self.frame.crs or located.crs or utm_crs(*located.xy))
            assumed.append(_("Without a survey, positions are in {crs}.", crs=self.frame.crs))
        return positions_of(soundings, self.frame, self._pickets, self._options.axes, assumed)

    def _picket(
        self, sounding: Sounding, position: Position, kind: Format, context: FieldContext
    ) -> str:
        own, profile = sounding.name, sounding.profile
        name = context.picket or self._pickets.named(own, profile)
        if name is None and not kind.names_are_final:
            name = self._pickets.near(position.at)
        if name is None and kind.counts_by_profile and profile and len(self._profiles[own]) > 1:
            name = f"{profile}-{own}"
        return name or own

    def _naming_notes(self, stated: list[str], names: list[str]) -> list[str]:
        notes = []
        if changed := [f"{a} → {b}" for a, b in zip(stated, names, strict=True) if a != b]:
            notes.append(_("Pickets were renamed, such as {change}.", change=changed[0]))
        if self._pickets.at and any(name not in self._pickets.at for name in names):
            notes.append(_("Not every picket of this file is in the survey."))
        return notes

    def _completed(
        self, s: Sounding, kind: Format, context: FieldContext, assumed: list[str]
    ) -> Sounding:
        source = self._options.source
        at_survey_picket = s.name in self._pickets.at or (
            context.picket and self._survey and self._survey.ced
        )
        if source is None and not kind.can_name_ced and at_survey_picket:
            source = "survey"
        if s.array and source == "survey":
            s = replace(s, array=None)
            assumed.append(_("The survey's source was used, not the file's loop (see --source)."))
        survey = None if s.array else self._survey
        if s.component is None:
            s = replace(s, component=self._options.component or _usual_component(s.name, survey))
            if self._options.component is None and s.array is None:
                note = _("The component was taken as {name} (see --component).", name=s.component)
                assumed.append(note)
        if s.current_a is None and survey and survey.ced and not s.noise:
            s = replace(s, current_a=survey.ced.current_a)
            assumed.append(_("The file gives no current, so the survey's was used."))
        if s.area_m2 is None and survey and s.component != "line":
            s = replace(s, area_m2=survey.sensor.area_m2)
            assumed.append(_("The file gives no coil area, so the survey's was used."))
        return s

    def _timed(self, s: Sounding, context: FieldContext, assumed: list[str]) -> Sounding:
        if context.time_s:
            return replace(s, taken_at=datetime.fromtimestamp(context.time_s, UTC))
        if s.taken_at is None or s.taken_at.tzinfo:
            return s
        if self._options.utc_offset_h is None:
            assumed.append(_("The instrument's clock has no time zone (see --utc-offset)."))
            return s
        zone = timezone(timedelta(hours=self._options.utc_offset_h))
        return replace(s, taken_at=s.taken_at.replace(tzinfo=zone))


def _usual_component(picket: str, survey: Survey | None) -> str:
    if survey is None:
        return "z"
    return (
        "line" if any(line.name == picket for line in survey.lines) else survey.sensor.components[0]
    )
