"""Converting from the coordinate system and units that a file declares to the survey's."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.i18n import _
from fieldkit.survey.crs import (
    Frame,
    lacks_datum_shift,
    parse_crs,
    transform,
    wgs84_transformer,
)
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

FOOT_M, US_FOOT_M = 0.3048, 1200 / 3937

_HEIGHT_UNITS = (
    (r"m|м|met(er|re)s?", 1.0),
    (r"(international)?(ft|foot|feet)", FOOT_M),
    (r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us", US_FOOT_M),
    (r"dm|decimet(er|re)s?", 0.1),
    (r"cm|centimet(er|re)s?", 0.01),
)


@dataclass(frozen=True)
class CrsConversion:
    """Functions of (..., 2) arrays between a file's coordinates and the survey's."""

    to_survey: Callable[[FloatArray], FloatArray] = np.asarray
    to_file: Callable[[FloatArray], FloatArray] = np.asarray
    degrees: bool = False  # whether the file's coordinates are degrees
    notes: tuple[str, ...] = ()

    @property
    def is_identity(self) -> bool:
        return self.to_survey is np.asarray


def conversion_for(frame: Frame, crs: str | None, degrees: bool, near: FloatArray) -> CrsConversion:
    """The conversion for a file that declares `crs` and has the point `near`.

    Without a `crs`, `degrees` tells WGS 84 degrees from the survey's own metres.
    """
    if crs is None:
        return CrsConversion(frame.project, frame.unproject, True) if degrees else CrsConversion()
    system = _horizontal(parse_crs(crs))
    if degrees and system.is_projected and system.area_of_use:
        note = _(
            "The file declares {crs} but holds degrees, which were taken as WGS 84.",
            crs=system.name,
        )
        return CrsConversion(frame.project, frame.unproject, True, (note,))
    if not system.is_geographic and not (system.is_projected and frame.has_degrees):
        return _scaled(system.axis_info[0].unit_conversion_factor)
    if frame.has_degrees and _same_datum(system, own := _horizontal(frame.system)):
        return _on_one_datum(system, own)
    return _through_wgs84(frame, system, near)


def is_in_metres(crs: str) -> bool:
    system = parse_crs(crs)
    return bool(system.is_projected and system.axis_info[0].unit_conversion_factor == 1)


def to_wgs84(crs: str, points: FloatArray) -> tuple[FloatArray, tuple[str, ...]]:
    """(n, 2) points as longitudes and latitudes, and a note if no datum shift is known."""
    system = _horizontal(parse_crs(crs))
    if not (system.is_geographic or system.is_projected):
        raise InputError(_("no conversion from GPS coordinates to this CRS is known"))
    transformer, notes = _from_wgs84(system, _unprojected(system, points[0]))
    return transform(transformer, points, "INVERSE"), notes


def no_shift_note(crs_name: str) -> str:
    return _(
        "No datum shift from the file's CRS, {crs}, to WGS 84 is known here, so its positions may "
        "be 100 m or more off.",
        crs=crs_name,
    )


def height_scale(unit: str | None, crs: str | None) -> tuple[float, tuple[str, ...]]:
    """Metres per unit of height, and a note if the unit had to be assumed.

    A stated `unit` comes first, then that of the CRS's vertical axis, then that of its map axes.
    """
    word = re.sub(r"[\W_]", "", (unit or "").casefold())
    for pattern, scale in _HEIGHT_UNITS:
        if re.fullmatch(pattern, word):
            return scale, ()
    system = parse_crs(crs) if crs else None
    axes = system.axis_info if system else []
    if vertical := [axis for axis in axes if axis.direction == "up"]:
        return vertical[0].unit_conversion_factor, ()
    if system and not system.is_geographic and axes and axes[0].unit_conversion_factor != 1:
        note = _(
            "The grid states no unit of height, so that of its coordinates was assumed: {unit}. "
            "If this is wrong, set height_unit in [relief].",
            unit=axes[0].unit_name,
        )
        return axes[0].unit_conversion_factor, (note,)
    note = _(
        "The grid's unit of height, {unit}, is not known, so metres were assumed. "
        "If this is wrong, set height_unit in [relief].",
        unit=shown(unit),
    )
    return 1.0, (note,) if word else ()


def _horizontal(system: "CRS") -> "CRS":
    return system.sub_crs_list[0] if system.is_compound else system


def _unbound(system: "CRS") -> "CRS":
    """The system without the datum shift that its definition may include."""
    return system.source_crs if system.is_bound and system.source_crs else system


def _same_datum(one: "CRS", other: "CRS") -> bool:
    first, second = _unbound(one).datum, _unbound(other).datum
    if first is None or second is None or first != second:
        return False
    # Two definitions of an unnamed datum are told apart only by their shifts.
    both_shifted = one.is_bound and other.is_bound
    return not both_shifted or one.coordinate_operation == other.coordinate_operation


def _scaled(unit_m: float) -> CrsConversion:
    if unit_m == 1:
        return CrsConversion()
    return CrsConversion(lambda xy: xy * unit_m, lambda xy: xy / unit_m)


def _on_one_datum(system: "CRS", own: "CRS") -> CrsConversion:
    """No datum shift is applied, so the result does not depend on the one that the survey uses."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(_unbound(system), _unbound(own), always_xy=True)
    if transformer.definition.startswith("proj=noop"):
        return CrsConversion()
    return CrsConversion(
        partial(transform, transformer, direction="FORWARD"),
        partial(transform, transformer, direction="INVERSE"),
        system.is_geographic,
    )


def _through_wgs84(frame: Frame, system: "CRS", near: FloatArray) -> CrsConversion:
    anchor_deg = frame.to_degrees(*frame.anchor) if frame.has_degrees and frame.anchor else None
    transformer, notes = _from_wgs84(system, anchor_deg or _unprojected(system, near))
    return CrsConversion(
        lambda xy: frame.project(transform(transformer, xy, "INVERSE")),
        lambda xy: transform(transformer, frame.unproject(xy), "FORWARD"),
        system.is_geographic,
        notes,
    )


def _from_wgs84(system: "CRS", place: tuple[float, float]) -> tuple["Transformer", tuple[str, ...]]:
    transformer = wgs84_transformer(system, place)
    unknown = lacks_datum_shift(system, transformer)
    return transformer, (no_shift_note(system.name),) if unknown else ()


def _unprojected(system: "CRS", point: FloatArray) -> tuple[float, float]:
    from pyproj import Proj

    x, y = point.tolist()
    longitude, latitude = (x, y) if system.is_geographic else Proj(system)(x, y, inverse=True)
    return (float(longitude) + 180) % 360 - 180, float(latitude)
