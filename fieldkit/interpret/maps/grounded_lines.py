"""Grounded lines as late-time apparent resistivity and as the time of the first sign change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import mu_0
from scipy.spatial import KDTree

from fieldkit.interpret.maps.slices import (
    GriddedSlices,
    PicketDecays,
    gridded_slices,
    picket_decays,
)
from fieldkit.interpret.readings import ReadingGroup
from fieldkit.survey.tables import CedConfig
from planning.arrays import FloatArray

SIGNIFICANT_ERRORS = 3.0
MIN_RADIAL_SHARE = 0.2
"""A line that spans less than this share of its length along the radius measures too little Er."""


@dataclass(frozen=True, eq=False)
class LineResults:
    """`resistivities_ohm_m` is (lines, gates) and `sign_changes_s` is (lines,); NaN if none."""

    decays: PicketDecays
    resistivities_ohm_m: FloatArray
    sign_changes_s: FloatArray
    resistivity_maps: GriddedSlices | None
    sign_change_map: GriddedSlices | None


def line_results(groups: Sequence[ReadingGroup], ced: CedConfig | None) -> LineResults:
    """Only gates above the noise are used. The apparent resistivity needs a CED."""
    decays = picket_decays(groups)
    in_noise = np.abs(decays.values) <= SIGNIFICANT_ERRORS * np.nan_to_num(decays.errors)
    values = np.where(in_noise, np.nan, decays.values)
    resistivities = np.full(values.shape, np.nan)
    if ced:
        ends = {
            name: line
            for group in groups
            if group.lines is not None
            for name, line in zip(group.pickets, group.lines, strict=True)
        }
        lines = np.array([ends[name] for name in decays.names]) - ced.centre
        resistivities = apparent_resistivities(lines, ced.radius_m, decays.times_s, values)
    changes_s = np.array([first_sign_change_s(decays.times_s, row) for row in values])
    return LineResults(
        decays,
        resistivities,
        changes_s,
        _gridded_logarithm(decays, resistivities),
        _gridded_logarithm(decays, changes_s[:, None]),
    )


def apparent_resistivities(
    lines: FloatArray, radius_m: float, times_s: FloatArray, volts_per_a: FloatArray
) -> FloatArray:
    """ρa = [b² (r2² − r1²) / (320 π^(3/2) (t/μ)^(5/2) V/I)]^(2/3), in Ω·m, as (lines, gates).

    This inverts the late-time radial field of a CED of radius b on a half-space. `lines` is
    (lines, 2, 2): M and N relative to the CED's centre, at distances r1 and r2. The result is NaN
    where the voltage has the opposite sign to that of a half-space.
    """
    r1, r2 = np.linalg.norm(lines, axis=-1).T
    lengths = np.linalg.norm(lines[:, 1] - lines[:, 0], axis=-1)
    spans = np.where(np.abs(r2 - r1) >= MIN_RADIAL_SHARE * lengths, r2**2 - r1**2, np.nan)
    unit_v = radius_m**2 * spans[:, None] / (320 * math.pi**1.5 * (times_s / mu_0) ** 2.5)
    return (unit_v / np.where(unit_v * volts_per_a > 0, volts_per_a, np.nan)) ** (2 / 3)


def first_sign_change_s(times_s: FloatArray, values: FloatArray) -> float:
    """When a decay first crosses zero, interpolated in the logarithm of time; NaN if never."""
    times_s, values = times_s[np.isfinite(values)], values[np.isfinite(values)]
    for gate in np.flatnonzero(values[:-1] * values[1:] < 0)[:1]:
        share = values[gate] / (values[gate] - values[gate + 1])
        return float(times_s[gate] * (times_s[gate + 1] / times_s[gate]) ** share)
    return math.nan


def _gridded_logarithm(decays: PicketDecays, values: FloatArray) -> GriddedSlices | None:
    """Interpolate positive values by their logarithm, and blank around lines that have none."""
    logarithms = replace(decays, values=np.log(values), errors=np.full(values.shape, np.nan))
    if (slices := gridded_slices(logarithms)) is None:
        return None
    nearest = KDTree(decays.xy).query(np.stack(np.meshgrid(slices.x, slices.y), axis=-1))[1]
    gridded = np.where(np.isnan(values.T[:, nearest]), np.nan, np.exp(slices.values))
    return replace(slices, values=gridded)
