"""Simulated readings for the image: the full target model, noise, and a CED with unknown errors."""

from dataclasses import replace

import numpy as np

from fieldkit.forward.model import predict, project_component
from fieldkit.forward.types import Receivers
from fieldkit.interpret.readings import PositionReadings, ReadingGroup, SeasonReadings
from fieldkit.survey.crs import Frame
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import ced_of, earth_of, with_ced
from planning import Gates, Pulse, Ray
from planning.geometry import pairs_of
from planning.target.model import TargetModel

GATES = Gates(np.geomspace(0.003, 0.05, 12))
HALF_SPACE = "[[layer]]\nresistivity_ohm_m = 20\n"
TWO_CEDS = ((0, 0), (2100, 700))


def grid(columns=9, rows=9, side_m=720):
    half = side_m / 2
    return pairs_of(1100 + np.linspace(-half, half, columns), np.linspace(-half, half, rows))


def simulate(
    bodies, centres=TWO_CEDS, components=("z", "phi"), layers=HALF_SPACE, assumed=None,
    points=None, seed=0, build_error=1.0, gates=GATES, model=TargetModel,
):  # fmt: skip
    """`assumed` are the layers that the interpretation is given, if they are not the true ones.

    The CEDs' currents and electrodes are wrong by `build_error` times 1 % and 2 m.
    """
    random, positions = np.random.default_rng(seed), []
    points = grid() if points is None else points
    receivers = Receivers(points, gates, Pulse.step())
    target = None
    for centre in centres:
        source = f"[ced]\ncentre = {list(centre)}\nradius_m = 500\ncurrent_a = 80\n"
        true, survey = (parse_survey(text + source, "case") for text in (layers, assumed or layers))
        ced = ced_of(true)
        ends = random.normal(ced.ends, 2 * build_error)
        currents = random.normal(10, 0.1 * build_error, 8)
        rays = [Ray(n + 1, end=tuple(ends[n]), current_a=currents[n]) for n in range(8)]
        built = replace(ced, built=rays)
        dbdt = predict(with_ced(true, built), receivers).parts["source"].dbdt
        if bodies:
            target = target or model(earth_of(true), bodies, gates)
            dbdt = dbdt + target.excite(built).dbdt(points)
        planned = predict(survey, receivers)
        errors = np.tile(2e-13 / np.sqrt(gates.times / 1e-3), (len(points), 1))
        groups = [
            ReadingGroup(
                component, "", gates, Pulse.step(), receivers.labels, points,
                random.normal(-project_component(true, points, dbdt, component) / 80, errors),
                errors, {"residual": -planned.dbdt("source", component) / 80}, None, None,
            )
            for component in components
        ]  # fmt: skip
        positions.append(PositionReadings(str(centre), survey, groups, frozenset()))
    return SeasonReadings(positions, Frame(), True, [])
