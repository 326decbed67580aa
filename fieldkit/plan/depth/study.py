"""Computes a survey's depth of investigation, and how changes to the survey would increase it."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.errors import InputError
from fieldkit.forward.causes import TARGETS
from fieldkit.forward.detectability import (
    assessed_receivers,
    depth_of_investigation,
    floor_of,
    predict_interference,
    window_of,
)
from fieldkit.forward.model import Prediction
from fieldkit.forward.types import Receivers
from fieldkit.plan.depth.coil_scan import OFFSETS, DepthScan
from fieldkit.plan.depth.exact_scan import ExactDepthScan, bracketing_tops
from fieldkit.plan.depth.line_scan import LineDepthScan, LineSignals
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.transmitter_limits import highest_currents, load_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from planning import Ced, ModelError
from planning.arrays import FloatArray
from planning.detectability import DepthOfInvestigation, DetectionFloor, deepest_detectable
from planning.earth import MAX_LAYERS

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_MAX_COIL_M2 = 500_000.0
_RADIUS_FACTOR = 1.5


@dataclass(frozen=True)
class Upgrade:
    """A change to the survey: the quantity `name` is set to `value`.

    The next three fields scale the parts of the detection floor, with the signals held fixed.
    `exceeds_limits` marks a current that the transmitter cannot supply.
    """

    name: str
    value: float
    coil_noise: float = 1.0
    line_noise: float = 1.0
    residual: float = 1.0
    ced: Ced | None = None
    exceeds_limits: bool = False


_NO_CHANGE = Upgrade("", 0.0)


Depths = dict[str, DepthOfInvestigation]
"""Depths of the whole survey: "magnetic", and each thin sheet if the model has room for it."""


@dataclass(frozen=True, eq=False)
class DepthSignals:
    """One CED's signals: in the coils for each trial depth of the target, and on the lines."""

    coil_v: FloatArray
    coil_floor: DetectionFloor
    lines: LineSignals | None
    caveats: list[WarningMessage]


class DepthStudy:
    """The depth of investigation for the survey, for each picket, by offset and after upgrades.

    The first-order model scans all trial depths. The survey's targets are then solved exactly at
    the depths that decide the answer (`exact`), or by the 3-D `solver` if one is given (`solved`).
    `notify` receives a message about the depths that are about to be solved in 3-D.
    `interference` is the survey's predicted relief and pipeline signal, if it is already known.
    """

    def __init__(
        self,
        survey: Survey,
        progress: Progress = no_progress,
        solver: "Solver3d | None" = None,
        notify: Callable[[str], None] = lambda text: None,
        interference: Prediction | None = None,
    ) -> None:
        self.survey, self.ced, self.component = survey, ced_of(survey), survey.sensor.components[0]
        self.receivers: Receivers = assessed_receivers(survey)
        self.offsets_m = OFFSETS * self.ced.radius_m
        self.coil_scan = DepthScan(survey, progress=progress, models={})
        has_room = len(survey.layers) + 2 <= MAX_LAYERS
        self.line_scan = LineDepthScan(survey, progress) if has_room else None
        self.uses_solver = bool(solver and (survey.targets or survey.relief))
        # With a target the first-order scan comes first, to find the tops that are worth solving.
        models = solver.models if solver and not survey.targets else None
        self.interference = interference or predict_interference(
            survey, self.receivers, progress, models
        )

        self.tops_m, self.solved = self.coil_scan.tops_m, dict[float, Prediction]()
        self.buried_from_m = 0.0
        self.exact = ExactDepthScan(self.coil_scan, self.receivers, progress)
        is_exact = not (self.coil_scan.standard or (solver and survey.targets))
        with self.exact.solving_own_depth() if is_exact else nullcontext():
            self.signals = self._signals_of(self.ced, self.exact, self.interference)
            self.expected_v = self.coil_scan.expected_v(self.receivers.points, self.component)
            self._choices = self._scanned_upgrades()
            self.by_offset = self.coil_scan.against_offset(self.component)
            self.radial = self._radial_signals(self.ced) if survey.lines else self.signals.lines
        if solver and survey.targets:
            self._solve_in_3d(solver, progress, notify)
        else:
            self._solve_exactly()
        self.by_picket = depth_of_investigation(
            survey, self.tops_m, self.signals.coil_v, self.signals.coil_floor
        )
        self.window = window_of(survey, self.expected_v, self.signals.coil_floor)

        self.depths = self._depths(self.signals, _NO_CHANGE)
        self.upgrades: list[tuple[Upgrade, Depths]] = []
        self.out_of_range_upgrades: list[Upgrade] = []
        for upgrade, scan, scanned in self._choices:
            signals = self._corrected(scan, scanned) if upgrade.ced else self.signals
            self.upgrades.append((upgrade, self._depths(signals, upgrade)))
            if is_out_of_range(signals.caveats) and not is_out_of_range(self.signals.caveats):
                self.out_of_range_upgrades.append(upgrade)

    @property
    def picket_offsets_m(self) -> FloatArray:
        return np.hypot(*(self.receivers.points - self.ced.centre).T)

    def in_component(self, component: str) -> DepthOfInvestigation:
        """The magnetic depth of investigation in another component."""
        signals = np.array([found.volts(TARGETS, component) for found in self.solved.values()])
        if not self.solved:
            signals = self.exact.signals_v(self.tops_m, component)
        doi = depth_of_investigation(
            self.survey, self.tops_m, signals, floor_of(self.interference, component)
        )
        return doi.from_several(self.survey.depth.pickets)

    def electric_at_pickets(self) -> dict[str, FloatArray]:
        """For each sheet, the deepest detection on a radial line at each picket's offset."""
        if not (self.line_scan and self.radial):
            return {}
        at, known = np.log(np.maximum(self.picket_offsets_m, 1)), np.log(self.offsets_m)
        found = {}
        for name, doi in self.line_scan.sheet_depths(self.radial).items():
            logs = np.log(np.maximum(doi.margins, 1e-6))
            margins = np.exp([np.interp(at, known, row, right=-np.inf) for row in logs])
            found[name] = deepest_detectable(doi.depths_m, margins)
        return found

    def _solve_exactly(self) -> None:
        """Solve at the depths that decide the answer. The targets' own is already solved.

        The standard block has no position of its own, and keeps the first-order model.
        """
        if self.coil_scan.standard:
            self._add_own_depth_if_misjudged()
        else:
            self.exact.others = [scan for upgrade, scan, _signals in self._choices if upgrade.ced]
            self.expected_v = self.exact.solved[self.coil_scan.top_m].volts(TARGETS)
            self.exact.refine(self._needed_tops)
            self._add_own_depth_if_misjudged()
            if self.coil_scan.top_m in self.tops_m:
                self.exact.refine(self._needed_tops)
        self.signals = self._corrected(self.exact, self.signals)

    def _needed_tops(self) -> list[float]:
        """The depths around layer boundaries, the answer and each upgrade's, and the deepest shown.

        The boundaries come first, because their solutions move the answer the most.
        """
        own = self._corrected(self.exact, self.signals)
        by_picket = depth_of_investigation(self.survey, self.tops_m, own.coil_v, own.coil_floor)
        upgraded = [
            self._magnetic(upgrade, self._corrected(scan, signals) if upgrade.ced else own)
            for upgrade, scan, signals in self._choices
        ]
        deepest_m = max(np.nan_to_num(doi.deepest_m).max() for doi in (by_picket, *upgraded))
        nearest = self.tops_m[np.abs(self.tops_m - deepest_m).argmin()]
        return [
            *self.exact.boundary_tops(deepest_m),
            *bracketing_tops(by_picket.from_several(self.survey.depth.pickets)),
            *(top for doi in upgraded for top in bracketing_tops(doi)),
            *([nearest] if nearest > max(self.exact.solved) else []),
        ]

    def _corrected(self, scan: ExactDepthScan, signals: DepthSignals) -> DepthSignals:
        """The signals, with the depths that the scan has solved so far."""
        return replace(signals, coil_v=scan.signals_v(self.tops_m, self.component))

    def _magnetic(self, upgrade: Upgrade, signals: DepthSignals) -> DepthOfInvestigation:
        return self._depths(replace(signals, lines=None), upgrade)["magnetic"]

    def _add_own_depth_if_misjudged(self) -> None:
        """Add the target's own depth to the trial depths if they contradict the result there."""
        doi, top_m = (
            self._magnetic(_NO_CHANGE, self._corrected(self.exact, self.signals)),
            self.coil_scan.top_m,
        )
        pickets = window_of(self.survey, self.expected_v, self.signals.coil_floor).detectable
        is_detected = pickets.sum() >= min(self.survey.depth.pickets, len(pickets))
        is_listed = any(top <= top_m <= base for top, base in doi.intervals_m())
        if is_detected != is_listed and self.tops_m[0] < top_m < self.tops_m[-1]:
            self.tops_m = np.union1d(self.tops_m, top_m)

    def _solve_in_3d(
        self, solver: "Solver3d", progress: Progress, notify: Callable[[str], None]
    ) -> None:
        from fieldkit.plan.depth.scan3d import DepthScan3d, buried_from_m

        guess = float(self._depths(self.signals, _NO_CHANGE)["magnetic"].depth_m[0])
        scan = DepthScan3d(self.coil_scan, self.receivers, solver, progress, notify)
        self.buried_from_m = buried_from_m(self.coil_scan)
        self.solved, self.interference = scan.run(guess, self.interference)
        # Depths are interpolated logarithmically, so a depth of zero is not allowed.
        self.tops_m = np.maximum([*self.solved], 0.1)
        signals = np.array([found.volts(TARGETS) for found in self.solved.values()])
        self.signals = replace(
            self._signals_of(self.ced, self.exact, self.interference), coil_v=signals
        )
        self.expected_v = self.solved[self.coil_scan.top_m].volts(TARGETS)

    def _signals_of(self, ced: Ced, scan: ExactDepthScan, interference: Prediction) -> DepthSignals:
        lines: LineSignals | None
        if self.line_scan and self.survey.lines:
            lines = self.line_scan.signals(ced, self.receivers.lines, interference)
        else:
            lines = self._radial_signals(ced)
        coil_v = scan.signals_v(self.coil_scan.tops_m, self.component)
        return DepthSignals(
            coil_v, floor_of(interference, self.component), lines, interference.caveats
        )

    def _scanned_upgrades(self) -> list[tuple[Upgrade, ExactDepthScan, DepthSignals]]:
        """Each upgrade with its scan and that scan's signals.

        Another CED is left out if it cannot be modelled, for example outside the elevation grid,
        and with the 3-D solver, whose results are not comparable with the default model's.
        """
        found = []
        for upgrade in _upgrades(self.survey, self.ced):
            if (ced := upgrade.ced) is None:
                found.append((upgrade, self.exact, self.signals))
            elif not self.uses_solver:
                with suppress(InputError, ModelError):
                    interference = predict_interference(with_ced(self.survey, ced), self.receivers)
                    scan = ExactDepthScan(self.coil_scan.with_ced(ced), self.receivers)
                    found.append((upgrade, scan, self._signals_of(ced, scan, interference)))
        return found

    def _radial_signals(self, ced: Ced) -> LineSignals | None:
        if self.line_scan is None:
            return None
        design = ced.as_designed()
        lines = self.line_scan.radial_lines(design, OFFSETS * ced.radius_m)
        return self.line_scan.signals(design, lines)

    def _depths(self, signals: DepthSignals, upgrade: Upgrade) -> Depths:
        def scaled(floor: DetectionFloor, noise: float) -> DetectionFloor:
            residual = np.multiply(floor.residual, upgrade.residual)
            return replace(floor, noise=np.multiply(floor.noise, noise), residual=residual)

        doi = depth_of_investigation(
            self.survey, self.tops_m, signals.coil_v, scaled(signals.coil_floor, upgrade.coil_noise)
        )
        depths = {"magnetic": doi.from_several(self.survey.depth.pickets)}
        if self.line_scan and signals.lines:
            lines = replace(signals.lines, floor=scaled(signals.lines.floor, upgrade.line_noise))
            for sheet, found in self.line_scan.sheet_depths(lines).items():
                depths[sheet] = found.subdivided().from_several(1)
        return depths


def _upgrades(survey: Survey, ced: Ced) -> list[Upgrade]:
    """Current and coil area scale everything except the noise, so they act as lower noise."""
    limit_a = min(highest_currents(survey, load_of(survey, ced)).values())
    current_a = limit_a if limit_a > 1.1 * ced.current_a else 2 * ced.current_a
    wider = replace(ced.as_designed(), radius_m=_RADIUS_FACTOR * ced.radius_m)
    area = survey.sensor.area_m2
    coil = min(4 * area, _MAX_COIL_M2) if area < _MAX_COIL_M2 else 2 * area
    noise_factor = ced.current_a / current_a
    return [
        Upgrade(
            "current", current_a, noise_factor, noise_factor, exceeds_limits=current_a > limit_a
        ),
        Upgrade("radius", wider.radius_m, ced=wider),
        Upgrade("coil", coil, area / coil),
        Upgrade("stacking", 4 * survey.stacking.time_limit_s, 0.5, 0.5),
        Upgrade("tolerances", 0.5, residual=0.5),
    ]
