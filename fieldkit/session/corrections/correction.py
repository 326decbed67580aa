"""What a correction changes, and how it is stored as a note and described."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace

from fieldkit import units
from fieldkit.errors import InputError
from fieldkit.i18n import _, ngettext
from fieldkit.paths import login_name
from fieldkit.session.reading import Reading, label_of
from fieldkit.session.records import Note, in_force
from fieldkit.survey.crs import Frame
from planning.engine import COMPONENTS
from planning.geometry import Point

CORRECTED = "corrected"
"""The note's kind. Its text is the reason. Its data are `readings` (uids), `label`, `changes`."""
MAX_NAME_LENGTH = 100


@dataclass(frozen=True)
class Correction:
    """The true values of some readings. None leaves a value as it is.

    `at` is (easting, northing), and `degrees` is the same place as (longitude, latitude).
    `time_shift_s` is added to the gate times. A ray's current is given either in amperes or as
    `ray_error`, the fraction by which the true current exceeds the one assumed so far.
    The field names are stored in session files, so they are never renamed.
    """

    flip: bool = False
    picket: str | None = None
    component: str | None = None
    at: Point | None = None
    degrees: Point | None = None
    area_m2: float | None = None
    current_a: float | None = None
    time_shift_s: float | None = None
    ray: int | None = None
    ray_current_a: float | None = None
    ray_error: float | None = None

    @classmethod
    def stored_in(cls, note: Note) -> "Correction":
        changes = note.data["changes"]
        values = {key: tuple(v) if isinstance(v, list) else v for key, v in changes.items()}
        return cls(**values)  # type: ignore[arg-type]

    @property
    def changes(self) -> dict[str, object]:
        return {k: v for k, v in asdict(self).items() if v is not None and v is not False}

    def describe(self) -> str:
        found = [_("sign reversed")] if self.flip else []
        if self.picket:
            found.append(_("picket renamed to {picket}", picket=self.picket))
        if self.component:
            found.append(_("component set to {component}", component=self.component))
        if self.at:
            east, north = self.at
            found.append(_("position set to {east:.1f}, {north:.1f}", east=east, north=north))
        if self.area_m2:
            found.append(_("coil area set to {area:g} m²", area=self.area_m2))
        if self.current_a:
            found.append(_("current set to {current:g} A", current=self.current_a))
        if self.time_shift_s:
            shift = "+" * (self.time_shift_s > 0) + units.seconds(self.time_shift_s)
            found.append(_("gate times shifted by {shift}", shift=shift))
        if self.ray_current_a is not None:
            values = {"ray": self.ray, "current": self.ray_current_a}
            found.append(_("current of ray {ray} set to {current:g} A", **values))
        if self.ray_error:
            values = {"ray": self.ray, "share": self.ray_error}
            found.append(_("current of ray {ray} changed by {share:+.2%}", **values))
        return "; ".join(found)


def correction_note(
    correction: Correction, readings: Sequence[Reading], why: str, frame: Frame
) -> Note:
    """The note that corrects these readings. It refuses a correction that cannot apply to them."""
    _check_values(correction)
    _check_readings(correction, readings)
    if not why.strip():
        raise InputError(_("give the reason for the correction"))
    if correction.at and frame.has_degrees:
        correction = replace(correction, degrees=frame.to_degrees(*correction.at))
    uids = [reading.setup.uid for reading in readings]
    data = {"readings": uids, "label": label_of(readings[0]), "changes": correction.changes}
    return Note(CORRECTED, why.strip(), login_name(), uids[0] if len(uids) == 1 else None, data)


def corrections_in(notes: Iterable[Note]) -> list[Note]:
    """The corrections that have not been undone, oldest first."""
    return [note for note in in_force(notes) if note.kind == CORRECTED]


def corrections_of(notes: Iterable[Note], readings: Iterable[Reading]) -> list[Note]:
    """The corrections in force on any of these readings, oldest first."""
    if not (found := corrections_in(notes)):
        return []
    uids = {reading.setup.uid for reading in readings}
    return [note for note in found if not uids.isdisjoint(note.data["readings"])]


def correction_id(note: Note) -> str:
    """A short name for a correction, which does not depend on the files that it is read with."""
    return f"{note.uid % 16**6:06x}"


def describe_correction(note: Note) -> str:
    """The readings, as they were named before the correction, and what was changed."""
    count = len(note.data["readings"])
    subject = ngettext("{count} reading", "{count} readings", count)
    label = subject if count > 1 else note.data["label"]
    return f"{label}: {Correction.stored_in(note).describe()}"


def _check_values(correction: Correction) -> None:
    c = correction
    if int(c.ray is not None) != (c.ray_current_a is not None) + (c.ray_error is not None):
        raise InputError(_("give the ray's number with either its true current or its error"))
    percent = c.ray_error and 100 * c.ray_error
    for quantity, value, low, high in (
        (_("Coil area, m²"), c.area_m2, 1e-3, 500_000),
        (_("Current, A"), c.current_a, 1e-3, 1e4),
        (_("Time shift, s"), c.time_shift_s, -10, 10),
        (_("True current of the ray, A"), c.ray_current_a, 0, 1e4),
        (_("Current error, %"), percent, -100, 100),
        *((_("Position"), coordinate, -1e8, 1e8) for coordinate in c.at or ()),
    ):
        if value is not None and not low <= value <= high:
            message = _("{value:g} is outside {low:g} to {high:g}", value=value, low=low, high=high)
            raise InputError(message, place=quantity)
    name = c.picket
    if name is not None and not (name.isprintable() and 0 < len(name.strip()) <= MAX_NAME_LENGTH):
        message = _(
            "a picket's name must be one line of 1 to {limit} characters", limit=MAX_NAME_LENGTH
        )
        raise InputError(message)
    if c.component not in (None, *COMPONENTS):
        words = ", ".join(COMPONENTS)
        raise InputError(_("{value} is not one of: {words}", value=repr(c.component), words=words))
    if not c.describe():
        raise InputError(_("this correction would change nothing"))


def _check_readings(correction: Correction, readings: Sequence[Reading]) -> None:
    if (correction.picket or correction.at) and len({r.setup.picket for r in readings}) > 1:
        raise InputError(_("a name or a position can be corrected for only one picket at a time"))
    for reading in readings:
        if reading.setup.component == "line" and (correction.component or correction.area_m2):
            message = _("a grounded line has no coil, so it has no component or area to correct")
            raise InputError(message, place=label_of(reading))
