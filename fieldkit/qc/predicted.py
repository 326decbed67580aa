"""What the survey predicts at each reading besides geology: residual TE, relief, pipelines."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.answer import Progress, WarningMessage
from fieldkit.files.measurements.sounding import GATE_LIMIT, LoopConfiguration
from fieldkit.forward.causes import INTERFERENCE, stored_name
from fieldkit.forward.model import ForwardModel, Prediction
from fieldkit.forward.types import Models, ModelSetup, Receivers
from fieldkit.i18n import _
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading
from fieldkit.survey.crs import NEAR_M
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, pulse_of
from planning import Gates, Pulse
from planning.arrays import FloatArray
from planning.engine import COMPONENTS, off_wires

if TYPE_CHECKING:
    from fieldkit.forward.solver3d import Solver3d

_GateWindow = tuple[float, float, float]
ROWS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class PredictedSignals:
    """The predicted signal of every reading.

    `parts` holds the volts by uid and then by cause, for the reading's own coil and currents.
    `solver` and `corrections` are those under which the signals were computed.
    """

    parts: dict[int, dict[str, FloatArray]] = field(default_factory=dict)
    warnings: list[WarningMessage] = field(default_factory=list)
    relief_in_3d: bool = False
    solver: "Solver3d | None" = None
    corrections: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class _Batch:
    """Coil readings with the same pulse, modelled together on the union of their gates.

    `currents_a` is shaped (readings, rays).
    """

    readings: list[Reading]
    receivers: Receivers
    currents_a: FloatArray


def predict_readings(
    day: MergedSessions, progress: Progress, solver: "Solver3d | None" = None
) -> PredictedSignals:
    """Predict the source's own field and the interference at every coil reading.

    A cause that cannot be modelled gives a warning, and QC goes on without it. The only error is a
    `solver` that cannot start on the relief, which is raised before any long work.
    """
    survey = day.survey
    batches = list(_batches(day, survey)) if survey and survey.ced and survey.layers else []
    in_3d = bool(solver and survey and survey.relief and batches)
    found = PredictedSignals(relief_in_3d=in_3d, solver=solver, corrections=model_corrections(day))
    if solver and not found.relief_in_3d:
        found.warnings.append(
            _(
                "The 3-D solver was not run. QC uses it only for the relief under coil "
                "readings, which needs a survey with [relief], [ced] and [[layer]]."
            )
        )
    if not (survey and batches):
        return found
    models: Models = {}
    if solver and survey.relief:
        from fieldkit.qc.relief3d import Relief3d

        relief = Relief3d(solver, survey, [batch.receivers for batch in batches])
        models = {"relief": lambda setup: relief}
    for batch in batches:
        setup = ModelSetup(survey, batch.receivers, per_ray=True)
        model = ForwardModel(
            setup, only=("source", *INTERFERENCE), models=models, skip_failures=True
        )
        prediction = model.predict(progress=progress).with_currents(batch.currents_a)
        for name in prediction.parts:
            for uid, volts in _in_volts(batch, prediction, name):
                found.parts.setdefault(uid, {})[stored_name(name)] = volts
        found.warnings.extend(c for c in prediction.caveats if c not in found.warnings)
    return found


def is_of_the_ced(reading: Reading) -> bool:
    """Whether it is a coil reading of the CED's field, rather than a sounding with a loop."""
    return reading.setup.component in COMPONENTS and not LoopConfiguration.stored_in(
        reading.setup.details
    )


def model_corrections(day: MergedSessions) -> tuple[int, ...]:
    """The uids of the corrections that change the predicted signals. A reversed sign does not."""
    return tuple(note.uid for note in day.corrections if set(note.data["changes"]) != {"flip"})


def _batches(day: MergedSessions, survey: Survey) -> Iterator[_Batch]:
    ced, groups = ced_of(survey), defaultdict(list)
    placed = [(r, at) for r in day.readings if is_of_the_ced(r) and (at := day.place_of(r))]
    points = np.array([at for _reading, at in placed]).reshape(-1, 2)
    can_model = off_wires(ced, points) & (np.hypot(*(points - ced.centre).T) < NEAR_M)
    pulse = pulse_of(survey)
    for row in np.flatnonzero(can_model):
        groups[placed[row][0].setup.pulse or pulse].append(row)
    for pulse, rows in groups.items():
        for some, receivers in _sharing_gates(
            [placed[row][0] for row in rows], pulse, points[rows]
        ):
            yield _Batch(some, receivers, np.array([day.ray_currents(r) for r in some]))


def _sharing_gates(
    readings: list[Reading], pulse: Pulse, points: FloatArray
) -> Iterator[tuple[list[Reading], Receivers]]:
    """Split the readings until each group has few enough rows and distinct gates."""
    sets = {reading.setup.gates for reading in readings}
    windows = sorted({window for gates in sets for window in _windows(gates)})
    if len(readings) > 1 and (
        (len(windows) > GATE_LIMIT // 4 and len(sets) > 1) or len(readings) > ROWS_AT_ONCE
    ):
        half = len(readings) // 2
        yield from _sharing_gates(readings[:half], pulse, points[:half])
        yield from _sharing_gates(readings[half:], pulse, points[half:])
    else:
        names = [reading.setup.picket for reading in readings]
        horizontal = any(reading.setup.component != "z" for reading in readings)
        gates = Gates(*np.array(windows).T)
        yield readings, Receivers(points, gates, pulse, names=names, horizontal=horizontal)


def _windows(gates: Gates) -> Iterator[_GateWindow]:
    return zip(gates.times_s, gates.opens_s, gates.closes_s, strict=True)


def _in_volts(
    batch: _Batch, prediction: Prediction, cause: str
) -> Iterator[tuple[int, FloatArray]]:
    """Each reading's uid, and the volts that the cause gives in its coil at its own gates."""
    columns = {window: column for column, window in enumerate(_windows(batch.receivers.gates))}
    components = {reading.setup.component for reading in batch.readings}
    dbdt = {component: prediction.dbdt(cause, component) for component in components}
    for index, reading in enumerate(batch.readings):
        setup, row = reading.setup, dbdt[reading.setup.component][index]
        if not np.isnan(row).all():
            area_m2 = setup.sensor_area_m2 or prediction.survey.sensor.area_m2
            yield setup.uid, -area_m2 * row[[columns[window] for window in _windows(setup.gates)]]
