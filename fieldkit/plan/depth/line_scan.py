"""The depth of investigation of grounded lines, found by trying thin sheets at many depths."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fieldkit.answer import Progress, no_progress
from fieldkit.forward.causes import uncorrected_shares
from fieldkit.forward.detectability import depth_of_investigation, window_of
from fieldkit.forward.model import Prediction
from fieldkit.forward.noise import noise_v
from fieldkit.i18n import N_, _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, pulse_of
from planning import Ced, Wire
from planning.arrays import FloatArray
from planning.detectability import (
    CAUSES,
    DepthOfInvestigation,
    DetectionFloor,
    Window,
    deepest_detectable,
    margin_of,
)
from planning.engine import voltage_per_ampere
from planning.thin_sheet import ThinSheet, ThinSheetModel, conducting_depth

SHEETS = {"conductor": N_("Conductor"), "resistor": N_("Resistor")}
_DEPTHS = 12
_DEEPEST_RADII = 10
_STEP_M = 0.1


@dataclass(frozen=True, eq=False)
class LineSignals:
    """Volts without a sheet, (lines, gates), and with one, (sheets, depths, lines, gates)."""

    without_sheet_v: FloatArray
    with_sheet_v: FloatArray
    floor: DetectionFloor


class LineDepthScan:
    """The sheets of the survey's `[depth]` table, in the order of `SHEETS`, at `depths_m`."""

    def __init__(self, survey: Survey, progress: Progress = no_progress) -> None:
        progress(_("Trying thin sheets at several depths"), 0.0)
        self.survey, self._earth = survey, earth_of(survey)
        self._timing = gates_of(survey), pulse_of(survey)
        radius, base = ced_of(survey).radius_m, conducting_depth(self._earth)
        bottom = base if base < 3 * _DEEPEST_RADII * radius else _DEEPEST_RADII * radius
        self.depths_m = np.geomspace(min(bottom, radius) / 10, bottom, _DEPTHS)
        sheets = ThinSheet(survey.depth.conductor_s), ThinSheet(0, survey.depth.resistor_ohm_m2)
        self._model = ThinSheetModel(self._earth, sheets, self.depths_m, *self._timing)

    def radial_lines(self, ced: Ced, offsets_m: FloatArray) -> FloatArray:
        """Lines of the stated length around these offsets, midway between two rays."""
        bearing = math.radians(ced.azimuth_deg + 180 / ced.rays)
        halves = np.minimum(self.survey.depth.line_m, offsets_m)[:, None] / 2
        ends = offsets_m[:, None] + halves * [-1, 1]
        return ced.centre + ends[..., None] * [math.sin(bearing), math.cos(bearing)]

    def signals(
        self, ced: Ced, lines: FloatArray, interference: Prediction | None = None
    ) -> LineSignals:
        """`interference` holds the relief's and the pipelines' voltages on the same lines."""
        tolerance, currents = self.survey.tolerance, ced.currents_a[:, None, None]
        moved = [
            Wire([*wire.path[:-1], np.add(wire.path[-1], step)])
            for step in _STEP_M * np.eye(2)
            for wire in ced.wires
        ]
        volts = voltage_per_ampere(self._earth, [*ced.wires, *moved], lines, *self._timing)
        rays, *shifted = currents * volts.reshape(3, ced.rays, *volts.shape[1:])
        by_currents = tolerance.current_share * np.linalg.norm(rays, axis=0)
        per_metre = np.sqrt(np.square(shifted - rays).sum(axis=(0, 1))) / _STEP_M
        spread = np.hypot(by_currents, tolerance.position_m * per_metre)
        floor = DetectionFloor(noise_v(self.survey, line=True), spread)
        for name, part in interference.parts.items() if interference else ():
            floor = replace(floor, **{name: uncorrected_shares(self.survey)[name] * part.line_v})
        without_sheet = rays.sum(axis=0)
        return LineSignals(without_sheet, without_sheet + self._model.changes(ced, lines), floor)

    def window(self, signals: LineSignals) -> Window:
        """The usable gates of each line without a sheet."""
        return window_of(self.survey, signals.without_sheet_v, signals.floor)

    def sheet_depths(self, signals: LineSignals) -> dict[str, DepthOfInvestigation]:
        """A sheet is detected where it changes a usable voltage by at least `change_share`."""
        rule, found = self.survey.depth, {}
        for name, changed in zip(SHEETS, signals.with_sheet_v, strict=True):
            without_sheet = np.maximum(np.abs(signals.without_sheet_v), 1e-100)
            change_margin = (
                np.abs(changed - signals.without_sheet_v) / without_sheet / rule.change_share
            )
            # The lesser of the two margins decides, and both are 1 at their thresholds.
            effective = np.minimum(
                np.maximum(np.abs(changed), without_sheet),
                change_margin * rule.ratio * signals.floor.total,
            )
            doi = depth_of_investigation(self.survey, self.depths_m, effective, signals.floor)
            noise_free_depth = deepest_detectable(
                self.depths_m, margin_of(change_margin, DetectionFloor(1.0), 1.0, rule.gates)
            )
            too_small = np.isnan(noise_free_depth) | (noise_free_depth < 1.02 * doi.depth_m)
            found[name] = replace(doi, limit=np.where(too_small, len(CAUSES), doi.limit))
        return found

    def last_factors(self, signals: LineSignals) -> FloatArray:
        """The factor by which each sheet multiplies the voltage in the last usable gate.

        It is shaped (sheets, depths, lines), and NaN where no gate is usable.
        """
        usable = np.abs(signals.with_sheet_v) >= self.survey.depth.ratio * signals.floor.total
        last = usable.shape[-1] - 1 - usable[..., ::-1].argmax(axis=-1)
        factors = signals.with_sheet_v / np.where(
            signals.without_sheet_v == 0, np.nan, signals.without_sheet_v
        )
        chosen = np.take_along_axis(factors, last[..., None], -1)[..., 0]
        return np.where(usable.any(axis=-1), chosen, np.nan)
