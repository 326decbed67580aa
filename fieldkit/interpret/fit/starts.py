"""Starting models, found from the part of the anomaly that is not yet explained."""

from dataclasses import replace

import numpy as np

from fieldkit.interpret.fit.least_squares import Objective, huber_loss, huber_weights
from fieldkit.interpret.fit.parameters import BodySpace, TrialModel
from fieldkit.interpret.fit.settings import FitSettings, Kind
from planning.arrays import FloatArray
from planning.interior import layers_at
from planning.thin_sheet import conducting_depth

PLACES = 8
PROBE_DEPTHS, HALO_DIAMETERS = (0.25, 0.55, 1.2), (1.0, 2.0, 3.5)
"""In units of the anomaly's radius."""
PROBE_CONTRAST = 6.0


def starting_models(
    objective: Objective, model: TrialModel, kind: Kind, settings: FitSettings
) -> list[tuple[float, TrialModel]]:
    """`model` with one more body in each of several places, as (estimated cost, model), best first.

    A compact trial body is put at a few depths under the pickets with the largest residuals. Its
    amplitude is fitted linearly, and the sign tells a conductor from a resistor.
    """
    residuals = objective.residuals(model)
    places, radius_m = _anomalous_places(objective, residuals)
    earth = objective.data.blocks[0].earth
    deepest_m = 0.7 * conducting_depth(earth)

    def host_ohm_m(depth_m: float) -> float:
        return float(earth.resistivities_ohm_m[layers_at(earth, np.array([depth_m]))[0]])

    space = BodySpace(
        kind,
        settings.shape or ("cylinder" if kind == "halo" else "block"),
        places[0],
        radius_m,
        host_ohm_m(min(radius_m / 2, deepest_m)),
        settings.limits_of(len(model.spaces) + 1),
    )
    if kind == "halo":
        probes = [
            [*place, 0, size, size, 2 * radius_m, 0, 90, 1]
            for place in places[: PLACES // 2]
            for size in radius_m * np.array(HALO_DIAMETERS)
        ]
    else:
        probes = [
            [*place, 0.6 * depth, *[0.8 * depth] * 3, 0, 90, host_ohm_m(depth) / PROBE_CONTRAST]
            for place in places
            for depth in np.unique(np.minimum(radius_m * np.array(PROBE_DEPTHS), deepest_m))
        ]
    found = [_scaled_probe(objective, model, space, np.array(p), residuals) for p in probes]
    return sorted(found, key=lambda pair: pair[0])


def _anomalous_places(objective: Objective, residuals: FloatArray) -> tuple[FloatArray, float]:
    """The anomaly's centroid followed by well separated peaks, and the anomaly's radius."""
    data = objective.data
    loss = np.bincount(data.picket_numbers, huber_loss(residuals))
    excess = np.maximum(loss / np.bincount(data.picket_numbers) - 1, 1e-6)
    weights = excess**2 / (excess**2).sum()
    centroid = weights @ data.pickets
    radius_m = max(np.sqrt(weights @ np.square(data.pickets - centroid).sum(1)), data.spacing_m)
    places = [centroid]
    for place in data.pickets[np.argsort(-excess)]:
        if len(places) < PLACES and np.hypot(*(places - place).T).min() > radius_m / 2:
            places.append(place)
    return np.array(places), float(radius_m)


def _scaled_probe(
    objective: Objective,
    model: TrialModel,
    space: BodySpace,
    values: FloatArray,
    residuals: FloatArray,
) -> tuple[float, TrialModel]:
    """Fit a trial body's amplitude, and change its size or property to give about that."""
    values = np.clip(values, *space.value_bounds)
    signal = residuals - objective.residuals(model.with_body(space, values))
    amplitude = 0.0
    for _iteration in range(4):
        weighted = signal * huber_weights(residuals - amplitude * signal) ** 2
        amplitude = float(weighted @ residuals) / max(float(weighted @ signal), 1e-300)
    if space.kind == "halo":
        values[8] *= amplitude
    else:
        if amplitude < 0:
            values[8] *= PROBE_CONTRAST**2
        # A resistor's signal is about half that of a conductor of the same contrast.
        values[3:6] *= np.clip(max(amplitude, -2 * amplitude) ** (1 / 3), 0.3, 2)
    return float(huber_loss(residuals - amplitude * signal).sum()), model.with_body(space, values)


def elongated(model: TrialModel, azimuth_deg: float) -> TrialModel:
    """The model with its last body stretched along an azimuth."""
    space = model.spaces[-1]
    values = space.decode(model.by_body[-1])
    stretch = 1.2 if space.kind == "halo" else 1.7
    values[3:5] *= 1 / stretch, stretch
    values[6] = azimuth_deg
    return model.without_last().with_body(space, values)


def turned(model: TrialModel) -> TrialModel:
    """The last body upright, with its width and length exchanged, so that it can dip lengthways."""
    upright = with_dip(model, 90)
    values = upright.spaces[-1].decode(upright.by_body[-1])
    values[3:5], values[6] = values[[4, 3]], (values[6] + 90) % 180
    return model.without_last().with_body(model.spaces[-1], values)


def with_dip(model: TrialModel, dip_deg: float) -> TrialModel:
    """The last body with another dip and the same centre of mass."""
    space = model.spaces[-1]
    values = space.decode(model.by_body[-1])
    values[7] = dip_deg
    shifted = space.body(space.encode(values))
    values[:2] += (model.bodies[-1].centre_of_mass - shifted.centre_of_mass)[:2]
    return model.without_last().with_body(space, values)


def with_other_shape(model: TrialModel) -> TrialModel:
    space = model.spaces[-1]
    other = replace(space, shape="block" if space.shape == "cylinder" else "cylinder")
    return replace(model, spaces=(*model.spaces[:-1], other))
