"""The source's own field over the background model, and the errors of subtracting it."""

from dataclasses import dataclass, replace

import numpy as np

from fieldkit.interpret.readings import ReadingGroup
from fieldkit.survey.schema import Survey
from planning import Ced, Earth
from planning.arrays import FloatArray
from planning.engine import voltage_per_ampere
from planning.residual import ResidualModel

BACKGROUND_FACTORS = (1.25, 0.8, 1.5, 0.65)
"""The background resistivities may be wrong by about these factors."""
UNSHARED = 0.05
"""The share of the source's errors that differs between readings, as when currents drift."""
LINE_ERROR, LINE_GATE_ERROR = 0.05, 0.3
"""The relative errors of a grounded line's layered-earth signal: of each value, and of all lines
together at one gate. The second allows for wrong layers and for polarization."""


@dataclass(frozen=True, eq=False)
class SourceField:
    """The signal per ampere, its independent error, and the signals of shared errors by name.

    Each array is shaped (readings, gates).
    """

    signal: FloatArray
    error: FloatArray
    shared: dict[str, FloatArray]


def scaled_earth(earth: Earth, factor: float) -> Earth:
    """The same layers with all their resistivities multiplied by a factor."""
    return Earth([replace(a, resistivity_ohm_m=factor * a.resistivity_ohm_m) for a in earth.layers])


def source_field(survey: Survey, earth: Earth, ced: Ced, group: ReadingGroup) -> SourceField:
    """The field for each reading's own ray currents. `ced` carries 1 A in total."""
    assert group.ray_shares is not None
    shares = group.ray_shares.T[..., None]
    earths = [scaled_earth(earth, factor) for factor in (1, *BACKGROUND_FACTORS)]
    if group.lines is None:
        coils = [ResidualModel.over(e, group.gates, group.pulse, group.component) for e in earths]
        rays = [shares * coil.per_ampere(ced.wires, group.xy, ced.centre) for coil in coils]
    else:
        timing = group.gates, group.pulse
        rays = [shares * voltage_per_ampere(e, ced, group.lines, *timing) for e in earths]
    signal, tolerance = rays[0].sum(axis=0), survey.tolerance
    layout = [tolerance.current_share * each for each in rays[:2]]
    if group.lines is None:
        for n, coil in enumerate(coils[:2]):
            shifts = tolerance.position_m * coil.shifts(ced, group.xy)
            layout[n] = np.concatenate([layout[n], *shifts])
        moved = [
            (shares * coils[0].per_ampere(ced.wires, group.xy + step, ced.centre)).sum(axis=0)
            for step in tolerance.position_m * np.eye(2)
        ]
        errors = [survey.qc.error_floor * signal, *(each - signal for each in moved)]
        shared = {"gain": survey.qc.error_floor * signal}
    else:
        errors = [LINE_ERROR * signal]
        shared = {
            f"lines at {time_s:.3g} s": LINE_GATE_ERROR * signal * (group.times_s == time_s)
            for time_s in group.times_s
        }
    for factor, other in zip(BACKGROUND_FACTORS, rays[1:], strict=True):
        shared[f"background times {factor}"] = other.sum(axis=0) - signal
    for number, (column, other) in enumerate(zip(*layout, strict=True)):
        shared[f"layout {number}"] = column
        shared[f"layout {number} over another background"] = other - column
    return SourceField(signal, np.linalg.norm([*errors, *UNSHARED * layout[0]], axis=0), shared)
