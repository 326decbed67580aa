"""The depth of investigation of coils, found by trying a body at many depths."""

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.forward.causes import TARGET_ATTRIBUTES, TARGETS, has_targets, target_bodies
from fieldkit.forward.detectability import depth_of_investigation, floor_of, predict_interference
from fieldkit.forward.model import ForwardModel
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import residual_model, spread_v
from fieldkit.forward.targets import blocks_of
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.i18n import _
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import TargetConfig
from fieldkit.survey.to_model import ced_of, earth_of, gates_of, geometry_of, pulse_of, with_ced
from planning import Ced, Gates, Pulse
from planning.arrays import FloatArray
from planning.detectability import DepthOfInvestigation, DetectionFloor, margin_of
from planning.thin_sheet import conducting_depth

OFFSETS = np.array([0.4, 0.8, 1.25, 1.6, 2, 2.5, 3, 4, 5, 7, 10])
"""The offsets at which a block is tried, in CED radii."""
STANDARD_CONTRAST = 5.0
_TOPS = 18
_VALUES_IN_GROUP = 100_000  # pickets times gates, for which the models are solved once
_VALUES_AT_ONCE = 150_000
_NEGLIGIBLE = 0.2  # of the noise; a weaker signal is extrapolated to larger offsets
# Pickets around a block, outward + i·sideways, in units of its half width or its depth.
_AROUND = np.add.outer([0, 0.5], 1j * np.array([-1.3, -0.8, -0.4, 0, 0.4, 0.8, 1.3])).ravel()


class DepthScan:
    """The signals of the survey's targets when moved together to each of the depths `tops_m`.

    If the survey has no target, a standard block is placed beside each picket in
    turn. Signals are volts in the survey's coil. They come from the approximate models of a search;
    `ExactDepthScan` corrects them.
    """

    def __init__(
        self,
        survey: Survey,
        gates: Gates | None = None,
        pulse: Pulse | None = None,
        progress: Progress = no_progress,
        models: dict[float, ForwardModel] | None = None,
    ) -> None:
        """`models` caches the solved blocks by depth, so that scans with other CEDs reuse them."""
        self.survey, self.ced, self._earth = survey, ced_of(survey), earth_of(survey)
        self.gates, self.pulse = gates or gates_of(survey), pulse or pulse_of(survey)
        self.standard = not has_targets(survey)
        self.blocks = target_bodies(survey) or [self._standard_block()]
        self.top_m = min(block.top_m for block in self.blocks)
        self.tops_m = self._trial_tops()
        self._models, self._progress = models, progress
        self._solved: list[tuple[float, ForwardModel]] = []
        self._tables: dict[str, tuple[FloatArray, DetectionFloor]] = {}
        self._caveats: dict[float, list[WarningMessage]] = {}

    def with_ced(self, ced: Ced) -> "DepthScan":
        """The same blocks under another CED."""
        other = copy.copy(self)
        other.survey, other.ced = with_ced(self.survey, ced), ced
        other._solved, other._tables = [], {}
        return other

    def survey_at(self, top_m: float) -> Survey:
        """The survey with its targets moved together until the shallowest top is at this depth."""
        survey = self.survey
        if self.standard:
            survey = survey.model_copy(update={"targets": tuple(self.blocks)})
        moved = {name: self._moved(getattr(survey, name), top_m) for name in TARGET_ATTRIBUTES}
        survey = survey.model_copy(update=moved)
        if self.standard and survey.targets and survey.depth.block_resistivity_ohm_m is None:
            resistivity = blocks_of(survey)[0].host_ohm_m(self._earth) / STANDARD_CONTRAST
            block = survey.targets[0].model_copy(update={"resistivity_ohm_m": resistivity})
            survey = survey.model_copy(update={"targets": (block,)})
        return survey

    def _moved(self, bodies: Sequence[Any], top_m: float) -> tuple[Any, ...]:
        """The bodies at their new depths, without the parts that are in an insulating base."""
        moved, base = [], conducting_depth(self._earth)
        for number, body in enumerate(bodies, 1):
            top = max(0.0, body.top_m + top_m - self.top_m)
            if (height := min(body.size_m[2], base - top)) > 0:
                name, size = body.name or str(number), (*body.size_m[:2], height)
                moved.append(body.model_copy(update={"name": name, "top_m": top, "size_m": size}))
        return tuple(moved)

    def _model_at(self, top_m: float) -> ForwardModel:
        no_receivers = Receivers(np.empty((0, 2)), self.gates, self.pulse)
        setup = ModelSetup(self.survey_at(top_m), no_receivers, coarse=True)
        return ForwardModel(setup, only=TARGETS)

    def signals_v(self, points: FloatArray, component: str) -> FloatArray:
        """Signals shaped (tops, points, gates); for the standard block, their amplitudes."""
        return self._signals(points, component, slice(-1))

    def signals_in_turn_v(self, points: FloatArray, component: str) -> FloatArray:
        """As `signals_v`, but with one model in memory at a time. Each call solves them again."""
        if self.standard:
            return self.signals_v(points, component)
        signals_v = np.empty((len(self.tops_m), len(points), len(self.gates)))
        for index, lowered in enumerate(self._models_by_top()):
            solved = self._solve(*lowered)
            if index < len(self.tops_m):  # at the target's own depth only the caveats are needed
                signals_v[index] = self._volts(*solved, points, component)
        return signals_v

    def expected_v(self, points: FloatArray, component: str) -> FloatArray:
        """At the target's own depth, `top_m`, shaped (points, gates)."""
        return self._signals(points, component, slice(-1, None))[0]

    def reach(self, signals_v: FloatArray, floor: DetectionFloor) -> DepthOfInvestigation:
        return depth_of_investigation(self.survey, self.tops_m, signals_v, floor)

    def against_offset(self, component: str) -> DepthOfInvestigation:
        """With the block at each of `OFFSETS` and pickets around it, in noise and residual TE."""
        signals, floor = self._table(component)
        return self.reach(signals[:-1], floor)

    def caveats(self, depths_m: FloatArray) -> list[WarningMessage]:
        """The first-order model's caveats at the target's own depth and down to these depths.

        The contrast changes from layer to layer; each caveat is given once, at its first depth.
        """
        last = np.searchsorted(self.tops_m, np.nan_to_num(depths_m).max(initial=0))
        found: dict[object, WarningMessage] = {}
        for top in (self.top_m, *self.tops_m[: last + 1]):
            for caveat in self._caveats[top]:
                key = (
                    caveat
                    if isinstance(caveat, str)
                    else (caveat.template, caveat.values.get("name"))
                )
                found.setdefault(key, caveat)
        return list(found.values())

    def is_invalid_at(self, top_m: float) -> bool:
        """Whether the first-order model was out of its range at this depth, if it was tried."""
        return is_out_of_range(self._caveats.get(top_m, []))

    def _models_by_top(self) -> Iterator[tuple[float, ForwardModel]]:
        """The model at each of `tops_m`, and then at the target's own depth."""
        for index, top in enumerate([*self.tops_m, self.top_m]):
            self._progress(_("Trying the target at several depths"), index / (_TOPS + 1))
            model = (self._models or {}).get(top) or self._model_at(top)
            if self._models is not None:
                self._models[top] = model
            yield top, model

    def _signals(self, points: FloatArray, component: str, tops: slice) -> FloatArray:
        points = np.reshape(points, (-1, 2))
        if not self.standard:
            self._solved = self._solved or [
                self._solve(*lowered) for lowered in self._models_by_top()
            ]
            return np.array(
                [self._volts(*solved, points, component) for solved in self._solved[tops]]
            )
        logs = np.log(np.maximum(self._table(component)[0][tops], 1e-60))
        offsets = np.hypot(*(points - self.ced.centre).T) / self.ced.radius_m
        offsets = np.log(np.maximum(offsets, 1e-3))
        inner = np.clip(np.searchsorted(np.log(OFFSETS), offsets) - 1, 0, len(OFFSETS) - 2)
        share = ((offsets - np.log(OFFSETS[inner])) / np.diff(np.log(OFFSETS))[inner])[:, None]
        # Towards the axis, where a block gives nothing, the signal falls with the offset.
        change = np.where(
            share < 0, math.log(OFFSETS[1] / OFFSETS[0]), np.diff(logs, axis=1)[:, inner]
        )
        return np.exp(logs[:, inner] + share * np.where(share > 1, np.minimum(change, 0), change))

    def _solve(self, top_m: float, model: ForwardModel) -> tuple[float, ForwardModel]:
        """Solve for this scan's CED now, while the progress is being reported."""
        solved = model.with_ced(self.ced)
        self._caveats[top_m] = solved.predict().caveats
        solved.keep_only_solutions()
        return top_m, solved

    def _volts(
        self, top_m: float, model: ForwardModel, points: FloatArray, component: str
    ) -> FloatArray:
        """The targets' signal by the model for this top. Its caveats are noted for `caveats`."""
        receivers = Receivers(points, self.gates, self.pulse).for_components(component)
        prediction = model.predict(receivers)
        self._caveats[top_m] = prediction.caveats
        return prediction.volts(TARGETS, component)

    def _table(self, component: str) -> tuple[FloatArray, DetectionFloor]:
        """The signal's amplitude by depth and offset, and the floor by offset."""
        if component not in self._tables:
            residual = self._residual_at(OFFSETS * self.ced.radius_m, component)
            floor = DetectionFloor(noise_v(self.survey, self.gates), residual)
            table = np.zeros((_TOPS + 1, len(OFFSETS), len(self.gates)))
            for index, (top, model) in enumerate(self._models_by_top()):
                table[index] = self._amplitudes_by_offset(model, top, component, floor)
                # A target's table serves only `against_offset`. Deeper tops would not change that
                # once the signal is negligible and falling, with no layer boundary further down.
                if index and top > self._earth.tops_m[-1] and not self.standard:
                    above, here = (table[index - 1 : index + 1] / floor.total).max(axis=(1, 2))
                    if here < min(above, _NEGLIGIBLE):
                        break
            self._tables[component] = table, floor
        return self._tables[component]

    def _amplitudes_by_offset(
        self, model: ForwardModel, top_m: float, component: str, floor: DetectionFloor
    ) -> FloatArray:
        """At each offset, the amplitude at the weakest of the best few pickets around the block.

        The CED is moved instead of the block, so that the block is solved only once.
        """
        block, design, rule = self.blocks[0], self.ced.as_designed(), self.survey.depth
        place = complex(*geometry_of(block).centre_of_mass[:2])
        outward = np.exp(1j * np.angle(place - complex(*design.centre)))
        scale = max(*block.size_m[:2], 2 * top_m + block.size_m[2]) / 2
        points = (place + outward * scale * _AROUND)[:, None].view(float)
        amplitudes: list[FloatArray] = []
        for index, centre in enumerate(place - outward * OFFSETS * design.radius_m):
            if (
                OFFSETS[index] > 2
                and (amplitudes[-1] < _NEGLIGIBLE * np.asarray(floor.noise)).all()
            ):
                amplitudes.append(amplitudes[-1] * (OFFSETS[index - 1] / OFFSETS[index]) ** 4)
                continue
            moved = replace(design, centre=(centre.real, centre.imag))
            volts = self._volts(top_m, model.with_ced(moved), points, component)
            margins = margin_of(volts, DetectionFloor(floor.total[index]), run=rule.gates)
            amplitudes.append(np.abs(volts[margins.argsort()[-min(rule.pickets, len(points))]]))
        return np.array(amplitudes)

    def _residual_at(self, offsets_m: FloatArray, component: str) -> FloatArray:
        """The root mean square around each circle."""
        turns = np.exp(2j * np.pi * (np.arange(7) + 0.3) / 7)
        points = self.ced.centre + np.outer(offsets_m, turns).reshape(-1, 1).view(float)
        spread = spread_v(
            self.survey, points, residual_model(self.survey, component, self.gates, self.pulse)
        )
        return np.sqrt(np.square(spread).reshape(len(offsets_m), len(turns), -1).mean(axis=1))

    def _standard_block(self) -> TargetConfig:
        given, radius = self.survey.depth, self.ced.radius_m
        # Off the rays' directions and those midway between them, so that no symmetry helps.
        bearing = math.radians(self.ced.azimuth_deg + 90 + 90 / self.ced.rays)
        centre = self.ced.centre + 2 * radius * np.array([math.sin(bearing), math.cos(bearing)])
        size = given.block_size_m or (radius, radius, radius / 4)
        top = min(radius / 5, conducting_depth(self._earth) / 4)
        resistivity = given.block_resistivity_ohm_m or 1.0
        return TargetConfig.model_construct(
            centre=tuple(centre.tolist()), size_m=size, top_m=top, resistivity_ohm_m=resistivity
        )

    def _trial_tops(self) -> FloatArray:
        block = self.blocks[0]
        span = max(math.dist(block.centre, self.ced.centre), self.ced.radius_m, *block.size_m)
        bottom = min(max(3 * span, 2 * self.top_m), 0.95 * conducting_depth(self._earth))
        # Even steps near the surface and proportional ones below.
        knee = bottom / 30
        return np.geomspace(1.1 * knee, bottom + knee, _TOPS) - knee


def picket_depths(
    survey: Survey, component: str = "z", progress: Progress = no_progress
) -> tuple[FloatArray, list[WarningMessage]]:
    """Each picket's approximate depth of investigation, or NaN, and the models' caveats."""
    receivers = Receivers.of(survey).for_components(component)
    scan = DepthScan(survey, progress=progress)
    interference = predict_interference(survey, receivers, progress)
    floor_v, reached = floor_of(interference, component).total, []
    for group in np.array_split(np.arange(len(floor_v)), 1 + floor_v.size // _VALUES_IN_GROUP):
        signals_v = scan.signals_in_turn_v(receivers.points[group], component)
        for chunk in np.array_split(np.arange(len(group)), 1 + signals_v.size // _VALUES_AT_ONCE):
            floor = DetectionFloor(floor_v[group[chunk]])
            reached.append(scan.reach(signals_v[:, chunk], floor).depth_m)
    depths_m = np.concatenate(reached)
    return depths_m, [*interference.caveats, *scan.caveats(depths_m)]
