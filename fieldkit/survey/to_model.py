"""Converting a survey's tables to the objects of the `planning` package."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fieldkit.i18n import _
from fieldkit.survey import tables
from fieldkit.survey.schema import Survey
from planning import Ced, Earth, Gates, Layer, Pulse, Ray, Wire
from planning.halo.column import Halo
from planning.target.block import Block
from planning.target.body import Body


def earth_of(survey: Survey) -> Earth:
    if not survey.layers:
        raise survey.input_error(_("there is no [[layer]]; modelling needs a background model"))
    return Earth(
        [
            Layer(**{**layer.model_dump(), "thickness_m": layer.thickness_m or math.inf})
            for layer in survey.layers
        ]
    )


def ced_of(survey: Survey) -> Ced:
    """The CED as built."""
    if survey.ced is None:
        raise survey.input_error(_("there is no [ced]; this command needs a CED"))
    built = tuple(Ray(**ray.model_dump()) for ray in survey.ced.built)
    return Ced(**survey.ced.model_dump(exclude={"built"}), built=built)


def source_of(survey: Survey) -> Ced | tuple[Wire, ...]:
    if survey.wires:
        return tuple(Wire(wire.path, wire.current_a) for wire in survey.wires)
    if survey.ced is None:
        raise survey.input_error(_("there is no source; give [ced] or [[wire]]"))
    return ced_of(survey)


def with_ced(survey: Survey, ced: Ced) -> Survey:
    """A copy of the survey with another CED. The text is unchanged; `SurveyEdit` changes that."""

    built = tuple(tables.RayConfig.model_construct(**asdict(ray)) for ray in ced.built)
    table = tables.CedConfig.model_construct(**{**asdict(ced), "built": built})
    return survey.model_copy(update={"ced": table, "wires": ()})


def pulse_of(survey: Survey) -> Pulse:
    if survey.pulse is None:
        return Pulse.step()
    times, shares = zip(*survey.pulse.corners, strict=True)
    return Pulse(times, shares, survey.pulse.on_s + survey.pulse.off_s)


def gates_of(survey: Survey) -> Gates:
    """The gates. If the file gives no `last_s`, the windows end within the off-time."""
    given = survey.gates
    if given.times_s is not None:
        return Gates(given.times_s)
    gates = Gates.windows(given.first_s, given.last_s, given.per_decade)
    if survey.pulse is None or "last_s" in given.model_fields_set:
        return gates
    inside = np.array(gates.closes_s) <= survey.pulse.off_s
    if not inside.any():
        raise survey.input_error(
            _(
                "[gates]: no window from first_s = {first:g} fits the off-time, off_s = {off:g}",
                first=given.first_s,
                off=survey.pulse.off_s,
            )
        )
    return gates.take(inside)


def haloes_of(survey: Survey) -> list[Halo]:
    """The survey's [[halo]] tables. One without a name is named by its number."""
    return [Halo(**body_fields(halo, str(number))) for number, halo in enumerate(survey.haloes, 1)]


def geometry_of(table: tables.BodyConfig) -> Body:
    """The geometry of a [[target]] or a [[halo]]."""
    kind = Halo if isinstance(table, tables.HaloConfig) else Block
    return kind(**body_fields(table, ""))


def body_fields(table: tables.BodyConfig, default_name: str) -> dict[str, Any]:
    """The arguments of the `Block` or `Halo` that a table describes."""
    fields = {key: value for key, value in table if key != "uncertainty_m"}
    return fields | {"name": table.name or default_name}


def points_of(survey: Survey) -> NDArray[np.float64]:
    """The pickets' positions, shaped (pickets, 2)."""
    return np.array([picket.at for picket in survey.pickets], float).reshape(-1, 2)


def lines_of(survey: Survey) -> NDArray[np.float64]:
    """The lines' M and N, shaped (lines, 2, 2)."""
    return np.array([(line.m, line.n) for line in survey.lines], float).reshape(-1, 2, 2)


def planned_places(survey: Survey | None) -> dict[str, tuple[float, float]]:
    """The survey's pickets, and the middles of its lines, by name."""
    if survey is None:
        return {}
    middles = {line.name: line.middle for line in survey.lines}
    return middles | {picket.name: picket.at for picket in survey.pickets}
