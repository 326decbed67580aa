"""The input of every interpretation: QC's accepted readings, as arrays for each CED position."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import WarningMessage, warning_text
from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import LoopConfiguration
from fieldkit.i18n import _, ngettext
from fieldkit.qc import decisions
from fieldkit.qc.corrections.dip import with_dip
from fieldkit.qc.normalise import NormalisedReading, line_ends
from fieldkit.qc.result import QcResult, require_subtractable, subtraction
from fieldkit.qc.source_faults.text import source_alert
from fieldkit.session.grade import Grade
from fieldkit.survey.ced_position import has_source
from fieldkit.survey.crs import Frame
from fieldkit.survey.reproject import reprojected_points, reprojected_survey
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import pulse_of
from planning import Gates, Pulse
from planning.arrays import FloatArray


class NoReadingsError(InputError):
    """No reading can be interpreted."""


@dataclass(frozen=True, eq=False)
class ReadingGroup:
    """Accepted readings of one component and channel that have the same gates and pulse.

    `values` and `errors` are (readings, gates), per ampere of the source's total current: in
    V/(A·m²) for a coil, which is −dB/dt per ampere, and in V/A for a grounded line. A gate that is
    not valid, and an error that the file did not state, are NaN. Repeats are separate rows.
    """

    component: str
    channel: str
    gates: Gates
    pulse: Pulse
    pickets: Sequence[str]
    xy: FloatArray
    """(readings, 2). For a grounded line, its middle."""
    values: FloatArray
    errors: FloatArray
    modelled: Mapping[str, FloatArray]
    """The predicted signals other than geology, like `values`, by their key in `decisions.PARTS`.
    Those named in the position's `subtracted` have already been taken from `values`."""
    ray_shares: FloatArray | None
    """(readings, rays): each ray's share of the total current. None if the source is no CED."""
    lines: FloatArray | None
    """(readings, 2, 2): the electrodes M and N of grounded lines. None for coils."""

    @property
    def times_s(self) -> FloatArray:
        return np.asarray(self.gates.times_s, float)

    def noise_from_scatter(self) -> FloatArray | None:
        """The noise at each gate, which falls as t^−1/2, from the second differences of the decays.

        The signal adds to those differences, so the gates where they are small give the level.
        None if there are too few gates.
        """
        roots = np.sqrt(self.times_s)
        differences = np.abs(np.diff(self.values * roots, 2)).T
        levels = [np.nanmedian(gate) for gate in differences if np.isfinite(gate).any()]
        if levels and (level := np.quantile(levels, 0.25)) > 0:
            return level / (0.6745 * np.sqrt(6)) / roots
        return None


@dataclass(frozen=True, eq=False)
class PositionReadings:
    """The accepted readings of the CED position labelled `ced`."""

    ced: str
    survey: Survey
    groups: Sequence[ReadingGroup]
    subtracted: frozenset[str]


@dataclass(frozen=True, eq=False)
class SeasonReadings:
    """The positions that have accepted readings, oldest first, in the coordinates of `frame`."""

    positions: Sequence[PositionReadings]
    frame: Frame
    simulated: bool
    warnings: Sequence[WarningMessage]


def season_readings(
    results: Sequence[QcResult], subtract: Collection[str] | None = None, check_source: bool = False
) -> SeasonReadings:
    """Collect the accepted readings. The warnings say which readings are left out.

    `subtract` names the modelled signals to subtract, in place of the choice stored by QC.
    `check_source` adds a warning if QC is certain of a fault of the source.
    """
    positions, frames = [], []
    warnings: list[WarningMessage] = []
    for result in results:
        curves, left_out = _usable(result, _with_subtraction(result, subtract, len(results)))
        if check_source and curves and (alert := source_alert(result.source_fit)):
            left_out.append(alert)
        prefix = f"{result.day.ced}: " if len(results) > 1 else ""
        warnings += [prefix + warning_text(each) for each in (*result.warnings, *left_out)]
        if curves and (survey := result.day.survey):
            parts = result.subtracted if subtract is None else frozenset(subtract)
            groups = _groups(result, survey, curves)
            positions.append(PositionReadings(result.day.ced, survey, groups, parts))
            frames.append(result.day.frame)
    if not positions:
        causes = " ".join(map(warning_text, warnings))
        message = _("There are no readings to interpret. {cause}", cause=causes)
        raise NoReadingsError(message.strip())
    simulated = any(result.day.simulated for result in results)
    frame = next((each for each in frames if each.has_degrees), frames[0])
    for index, position in enumerate(positions):
        if frame.has_degrees and not frames[index].has_degrees:
            message = _("{label} has no CRS, so that of the others is assumed.", label=position.ced)
            warnings.append(message)
        elif frames[index].crs != frame.crs and position.survey.frame.has_degrees:
            positions[index] = _reprojected(position, frame)
    return SeasonReadings(positions, frame, simulated, warnings)


def _reprojected(position: PositionReadings, frame: Frame) -> PositionReadings:
    own = position.survey.frame
    groups = [
        replace(
            group,
            xy=reprojected_points(group.xy, own, frame),
            lines=None if group.lines is None else reprojected_points(group.lines, own, frame),
        )
        for group in position.groups
    ]
    return replace(position, survey=reprojected_survey(position.survey, frame), groups=groups)


def _with_subtraction(
    result: QcResult, parts: Collection[str] | None, positions: int
) -> Sequence[NormalisedReading]:
    if parts is None:
        return result.curves
    dip = subtraction(result, parts).data.get("dip")
    require_subtractable(result, parts, name_position=positions > 1)
    is_new = dip != decisions.subtracted_dip(result.day)
    curves = with_dip(result.day, result.curves, dip) if is_new else result.curves
    return [replace(curve, subtracted=frozenset(parts)) for curve in curves]


def _usable(
    result: QcResult, curves: Sequence[NormalisedReading]
) -> tuple[list[NormalisedReading], list[str]]:
    """The readings to interpret, and a warning for each cause of leaving some out."""
    survey = result.day.survey
    by_cause = defaultdict(list)
    for curve in curves:
        setup = curve.reading.setup
        if not has_source(survey):
            cause = _("no survey describes the source (give --survey)")
        elif LoopConfiguration.stored_in(setup.details):
            cause = _("measured with a loop as the source")
        elif result.verdict(curve).grade != Grade.ACCEPT:
            cause = _("not accepted by QC")
        elif not (line_ends(setup, survey) if curve.component == "line" else curve.at):
            cause = _("the position is unknown")
        else:
            cause = ""
        by_cause[cause].append(curve)
    usable = by_cause.pop("", [])
    return usable, [
        ngettext(
            "{count} reading is left out: {cause}.",
            "{count} readings are left out: {cause}.",
            len(some),
            cause=cause,
        )
        for cause, some in by_cause.items()
    ]


def _groups(
    result: QcResult, survey: Survey, curves: Sequence[NormalisedReading]
) -> list[ReadingGroup]:
    by_setup, planned = defaultdict(list), pulse_of(survey)
    for curve in curves:
        setup = curve.reading.setup
        by_setup[setup.component, setup.channel, setup.gates, setup.pulse or planned].append(curve)
    return [_group(result, survey, some, pulse) for (*_rest, pulse), some in by_setup.items()]


def _group(
    result: QcResult, survey: Survey, curves: Sequence[NormalisedReading], pulse: Pulse
) -> ReadingGroup:
    first = curves[0]
    factors = np.array([[1 / (curve.scale * _divisor(curve, survey))] for curve in curves])
    valid = np.array([curve.valid for curve in curves])
    errors = np.array([curve.errors_v for curve in curves]) * np.abs(factors)
    zero = np.zeros(len(first.times_s))
    parts = {part for curve in curves for part in curve.modelled_v}
    lines = ray_shares = None
    if first.component == "line":
        lines = np.array([line_ends(curve.reading.setup, survey) for curve in curves], float)
    if survey.ced:
        currents_a = np.array([result.day.ray_currents(curve.reading) for curve in curves])
        ray_shares = currents_a / currents_a.sum(axis=1, keepdims=True)
    return ReadingGroup(
        first.component,
        first.channel,
        first.reading.setup.gates,
        pulse,
        [curve.picket for curve in curves],
        np.array([curve.at for curve in curves], float) if lines is None else lines.mean(axis=1),
        np.where(valid, np.array([curve.values_v for curve in curves]) * factors, np.nan),
        np.where(valid & (errors > 0), errors, np.nan),
        {
            part: np.array([c.modelled_v.get(part, zero) for c in curves]) * factors
            for part in parts
        },
        ray_shares,
        lines,
    )


def _divisor(curve: NormalisedReading, survey: Survey) -> float:
    """The current times a coil's area. What the reading does not state is taken from the survey."""
    setup = curve.reading.setup
    wires_a = sum(abs(wire.current_a) for wire in survey.wires)
    current_a = setup.current_a or (survey.ced.current_a if survey.ced else wires_a)
    if curve.component == "line":
        return current_a
    return current_a * (setup.sensor_area_m2 or survey.sensor.area_m2)
