"""Which CEDs can be laid out on the site and driven by the transmitter."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from fieldkit.forward.causes import target_bodies
from fieldkit.forward.elevation import terrain_of
from fieldkit.i18n import N_, _
from fieldkit.plan.layout.grid import MIN_OFFSET_RADII, in_keep_out
from fieldkit.plan.place.uncertainty import uncertainty_m
from fieldkit.plan.transmitter_limits import highest_currents, load_of
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, geometry_of, lines_of, points_of
from fieldkit.units import metres
from planning import Ced
from planning.arrays import FloatArray
from planning.geometry import as_complex, box_of, distances_to, nearest_on

VIOLATIONS = {
    "target": N_("the ring would cover or touch a target"),
    "uncertainty": N_("the ring would reach ground where a target may lie"),
    "keep_out": N_("a wire would enter a keep-out area"),
    "relief": N_("the elevation grid does not cover it"),
    "picket": N_("a wire would run over a picket"),
}
_PICKET_CLEARANCE_M = 1.0
_ROTATIONS = 6


class SiteConstraints:
    """The square in which centres are tried, and the limits on a CED there.

    `violations` counts the rejected places by their key in `VIOLATIONS`.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, self._start = survey, ced_of(survey).as_designed()
        footprints = [geometry_of(table).footprint() for table in target_bodies(survey)]
        self._footprints = [as_complex(footprint) for footprint in footprints]
        low, high = box_of(*footprints)
        self._half_size = (high - low) / 2
        self.middle = (low + high) / 2
        self.uncertainty_m = uncertainty_m(survey)
        self.currents_a = _currents_by_radius(survey, self._start)
        self.radii_m = sorted(self.currents_a)
        margin_m = max(3 * self._start.radius_m, 2 * self.radii_m[-1]) + self.uncertainty_m
        self.within_m = survey.place.within_m or float((high - low).max() / 2 + margin_m)
        self.violations: Counter[str] = Counter()
        self._receivers = np.concatenate([points_of(survey), lines_of(survey).reshape(-1, 2)])
        self._terrain = terrain_of(survey) if survey.relief else None
        self._keep_outs = _KeepOuts(survey, self.middle, self.within_m + self.radii_m[-1])

    def ced_at(
        self, centre: FloatArray, radius_m: float, azimuth_deg: float | None = None
    ) -> Ced | None:
        """An allowed CED at this centre, rotated as little as needed, or None if there is none.

        Without `azimuth_deg`, the targets lie midway between two rays, where equal rays give no
        vertical field.
        """
        x, y = np.round(centre).tolist()
        if np.abs(centre - self.middle).max() > self.within_m * (1 + 1e-9):
            return None
        sector = 360 / self._start.rays
        if azimuth_deg is None:
            azimuth_deg = math.degrees(math.atan2(*(self.middle - centre))) + sector / 2
        ced = Ced((x, y), radius_m, self.currents_a[radius_m], self._start.rays)
        for turn in sorted(range(1 - _ROTATIONS // 2, 1 + _ROTATIONS // 2), key=abs):
            turned = round((azimuth_deg + sector * turn / _ROTATIONS) % sector, 1)
            ced = replace(ced, azimuth_deg=turned)
            if not (violation := self.violation_of(ced)):
                return ced
            if violation in ("target", "uncertainty"):
                break
            if violation == "picket":  # turning does not free a picket at the very centre
                ced = replace(ced, centre=(ced.centre[0] + 2, ced.centre[1] + 1))
        self.violations[violation] += 1
        return None

    def clear_of_targets(self, centre: FloatArray, radius_m: float) -> FloatArray:
        """The centre, moved away from the nearest target until the ring is clear of it."""
        away = self._offset_from_targets(centre)
        distance, minimum = np.hypot(*away), MIN_OFFSET_RADII * radius_m + self.uncertainty_m + 1
        return centre + away * (minimum / distance - 1) if 0 < distance < minimum else centre

    def beside_targets(self, direction: FloatArray, radius_m: float) -> FloatArray:
        """The nearest allowed centre in about this direction from the middle of the targets."""
        edge = (self._half_size / np.maximum(np.abs(direction), 1e-9)).min()
        nearly = self.middle + direction * (edge + radius_m)
        return self.clear_of_targets(nearly, radius_m)

    def allows(self, ced: Ced) -> bool:
        """Whether a CED, such as the survey's own, meets the same limits as the candidates."""
        drivable = min(highest_currents(self._survey, load_of(self._survey, ced)).values())
        has_wire = self.radii_m[0] <= ced.radius_m <= self.radii_m[-1]
        near = np.abs(ced.centre - self.middle).max() <= self.within_m
        return bool(has_wire and near and ced.current_a <= drivable) and not self.violation_of(ced)

    def violation_of(self, ced: Ced) -> str:
        """The key in `VIOLATIONS` of the rule that this CED breaks, or an empty string."""
        spare_m = self.gap_to_target(ced) - (MIN_OFFSET_RADII - 1) * ced.radius_m
        if spare_m < self.uncertainty_m:
            return "target" if spare_m < 0 else "uncertainty"
        if self._terrain and not self._terrain.covers(np.vstack([ced.centre, ced.ends])).all():
            return "relief"
        if self._keep_outs.touch(ced):
            return "keep_out"
        return (
            "picket" if distances_to(ced.wires, self._receivers).min() < _PICKET_CLEARANCE_M else ""
        )

    def gap_to_target(self, ced: Ced) -> float:
        """The distance from the ring to the nearest target; negative if the two overlap."""
        return float(np.hypot(*self._offset_from_targets(np.array(ced.centre)))) - ced.radius_m

    def _offset_from_targets(self, point: FloatArray) -> FloatArray:
        """The vector to a point from the nearest ground above a target; zero above one."""
        place, offsets = complex(*point), []
        for starts in self._footprints:
            stops = np.roll(starts, -1)
            if ((place - starts) / (stops - starts)).imag.min() >= 0:
                return np.zeros(2)
            away = place - nearest_on(starts, stops, place)
            offsets.append(away[np.abs(away).argmin()])
        nearest = min(offsets, key=abs)
        return np.array([nearest.real, nearest.imag])


def _currents_by_radius(survey: Survey, start: Ced) -> dict[float, float]:
    """The radii that the wire allows, each with the current that can be driven at it.

    The current is never more than the survey's.
    """
    limits = survey.transmitter
    longest = math.inf if limits.wire_m is None else limits.wire_m / start.rays
    top = min(longest, start.radius_m * (1.5 if limits.wire_m is None else 3), 20_000)
    unit = 10 ** math.floor(math.log10(top / 15))
    usual = [unit * math.floor(top * share / unit + 1e-9) for share in (1 / 3, 1 / 2, 2 / 3, 1)]
    radii = [float(r) for r in survey.place.radii_m or usual if 1 <= r <= longest]
    if not radii:
        raise survey.input_error(
            _(
                "the available wire allows a radius of {radius} at most; lower [place] radii_m or "
                "raise [transmitter] wire_m",
                radius=metres(longest),
            )
        )
    drivable = {}
    for radius in radii:
        load = load_of(survey, replace(start, radius_m=radius))
        highest = math.floor(100 * min(highest_currents(survey, load).values())) / 100
        if highest >= min(limits.least_current_a, start.current_a) and highest > 0:
            drivable[radius] = min(start.current_a, highest)
    if not drivable:
        raise survey.input_error(
            _("the transmitter cannot drive its minimum current at any radius; see plan budget")
        )
    return drivable


class _KeepOuts:
    """The edges of the keep-out areas that come within `reach_m` of a point."""

    def __init__(self, survey: Survey, middle: FloatArray, reach_m: float) -> None:
        near = [
            area
            for area in survey.keep_outs
            if np.abs(np.clip(middle, np.min(area.path, 0), np.max(area.path, 0)) - middle).max()
            <= reach_m + area.margin_m
        ]
        without_margins = tuple(area.model_copy(update={"margin_m": 0.0}) for area in near)
        self._survey = survey.model_copy(update={"keep_outs": without_margins})
        rings = [(as_complex(ring), a.margin_m) for a in near for ring in (a.path, *a.holes)]
        self._starts = np.concatenate([[], *(ring for ring, _margin in rings)])
        self._stops = np.concatenate([[], *(np.roll(ring, -1) for ring, _margin in rings)])
        self._margins = np.concatenate([[], *(np.full(len(ring), m) for ring, m in rings)])

    def touch(self, ced: Ced) -> bool:
        """Whether a straight ray crosses an edge, comes within its margin, or lies inside."""
        if not len(self._starts):
            return False
        centre = complex(*ced.centre)
        a, b = self._starts - centre, self._stops - centre
        close = np.abs(nearest_on(a, b, 0)) <= ced.radius_m + self._margins
        a, b, ends = a[close], b[close], as_complex(ced.ends)[:, None] - centre
        crosses_ray = (a / ends).imag * (b / ends).imag <= 0
        crosses_edge = ((b - a).conj() * -a).imag * ((b - a).conj() * (ends - a)).imag < 0
        gaps = np.minimum(np.abs(nearest_on(0, ends, a) - a), np.abs(nearest_on(a, b, ends) - ends))
        gaps = np.minimum(gaps, np.abs(nearest_on(a, b, 0)))
        if (crosses_ray & crosses_edge).any() or (gaps <= self._margins[close]).any():
            return True
        return bool(in_keep_out(self._survey, np.array([ced.centre]))[0])
