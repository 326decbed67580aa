"""The linear system of an image: anomalous signal = sensitivity × Δσ, in units of the errors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldkit.answer import Progress
from fieldkit.forward.model import predict, project_component
from fieldkit.forward.noise import noise_v
from fieldkit.forward.residual import residual_model, tolerances
from fieldkit.forward.types import Receivers
from fieldkit.i18n import _
from fieldkit.interpret.readings import PositionReadings, ReadingGroup, SeasonReadings
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, earth_of, source_of
from planning.arrays import FloatArray
from planning.sources import currents_of
from planning.target.sensitivity import CellMesh, CellSensitivity

MODEL_ERROR = 0.1
"""The error of the linear model, as a share of the anomalous signal around each gate."""
_BACKGROUND_ERROR = 0.03  # of the subtracted signals; half as much of the nuisance signals
_BACKGROUND_SCALE_ERROR = 0.3  # of their amplitude and time scale, common to a CED position
_TOLERANCE_FACTOR = 5.0  # a CED may be built this many times worse than its tolerances


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """`matrix` is (data, 3 × cells) per S/m, for the parameters of `CellSensitivity`.

    The errors of `data` are independent and equal to 1.
    """

    matrix: NDArray[np.float32]
    data: FloatArray


@dataclass(frozen=True, eq=False)
class _GroupData:
    """One group's anomalous signal, with neighbouring gates averaged and divided by the errors.

    `weights` (readings, windows, gates) does that to any signal. `used` marks the windows that
    have a valid gate. `nuisance` (data, parameters) holds the signals of one standard error in
    the source's currents, its electrodes' positions and the background model.
    """

    weights: FloatArray
    used: NDArray[np.bool_]
    data: FloatArray
    nuisance: FloatArray


def linear_system(
    readings: SeasonReadings, mesh: CellMesh, windows: int, progress: Progress
) -> LinearSystem:
    """Each reading contributes at most `windows` data, which are averages of adjacent gates."""
    prepared = [[_group_data(p, group, windows) for group in p.groups] for p in readings.positions]
    data = np.concatenate([group.data for groups in prepared for group in groups])
    matrix, row = np.empty((len(data), 3 * mesh.size), np.float32), 0
    for position, groups in zip(readings.positions, prepared, strict=True):
        survey, first_row, timing = position.survey, row, None
        for group, weighted in zip(position.groups, groups, strict=True):
            if timing != (group.gates, group.pulse):
                timing = group.gates, group.pulse
                cells = CellSensitivity(earth_of(survey), source_of(survey), mesh, *timing)
            for index, used in enumerate(weighted.used):
                progress(_("Computing the sensitivities"), row / max(len(data), 1))
                weights = weighted.weights[index, used] / _current_a(survey)
                sensitivity = _sensitivity(cells, survey, group, index).reshape(
                    len(group.gates), -1
                )
                matrix[row : row + len(weights)] = weights.astype(np.float32) @ sensitivity
                row += len(weights)
        nuisance = np.concatenate([group.nuisance for group in groups])
        _decorrelate(matrix[first_row:row], data[first_row:row], nuisance)
    return LinearSystem(matrix, data)


def _current_a(survey: Survey) -> float:
    return float(np.abs(currents_of(source_of(survey))).sum())


def _sensitivity(
    cells: CellSensitivity, survey: Survey, group: ReadingGroup, index: int
) -> NDArray[np.floating]:
    """The volts per S/m on one reading's line or in a coil of 1 m², shaped (gates, 3, cells)."""
    if group.lines is not None:
        return cells.voltage(group.lines[index])
    if group.component == "z":
        return -cells.dbdt(group.xy[index])
    axes = np.eye(3)[:, None, :2]
    direction = project_component(survey, group.xy[[index]], axes, group.component)[0]
    return -cells.dbdt(group.xy[index], complex(*direction))


def _group_data(position: PositionReadings, group: ReadingGroup, windows: int) -> _GroupData:
    survey, signals = position.survey, dict(group.modelled)
    if "residual" not in signals:
        signals["residual"] = _source_signal(survey, group)
    subtracted = position.subtracted & group.modelled.keys()
    anomalous = group.values - sum(v for part, v in signals.items() if part not in subtracted)
    valid = np.isfinite(anomalous)
    anomalous = np.where(valid, anomalous, 0.0)
    noise = np.where(np.isnan(group.errors), _planned_noise(survey, group), group.errors)
    count = min(windows, len(group.gates))
    members = np.arange(len(group.gates)) * count // len(group.gates) == np.arange(count)[:, None]
    weights = members * np.where(valid, noise**-2.0, 0.0)[:, None]
    totals = weights.sum(axis=2)
    used, totals = totals > 0, np.where(totals > 0, totals, 1.0)
    weights /= totals[..., None]

    def averaged(signal: FloatArray) -> FloatArray:
        return np.einsum("rwg,...rg->...rw", weights, np.nan_to_num(signal))

    nuisance = _nuisance_signals(survey, group, signals)
    background = averaged(np.linalg.norm([*signals.values(), *nuisance / 2], axis=0))
    model_error = MODEL_ERROR * _envelope(averaged(anomalous))
    errors = np.sqrt(1 / totals + model_error**2 + (_BACKGROUND_ERROR * background) ** 2)
    weights /= errors[..., None]
    return _GroupData(weights, used, averaged(anomalous)[used], averaged(nuisance)[:, used].T)


def _envelope(values: FloatArray) -> FloatArray:
    """The amplitude around each window, which stays above zero where the signal changes sign.

    It combines the window, its two neighbours and the median of all readings in that window.
    """
    squares = np.pad(values**2, [(0, 0), (1, 1)], mode="edge")
    own = (squares[:, :-2] * squares[:, 2:]) ** 0.5 / 2 + squares[:, 1:-1] / 2
    return np.sqrt(own + np.median(own, axis=0))


def _planned_noise(survey: Survey, group: ReadingGroup) -> FloatArray:
    """The survey's expected noise in the units of the group's values."""
    is_line = group.lines is not None
    divisor = _current_a(survey) * (1.0 if is_line else survey.sensor.area_m2)
    return noise_v(survey, group.gates, line=is_line) / divisor


def _source_signal(survey: Survey, group: ReadingGroup) -> FloatArray:
    """The source's own field, which QC does not predict for grounded lines or for wire sources."""
    if group.lines is not None:
        receivers = Receivers(np.empty((0, 2)), group.gates, group.pulse, group.lines)
        return predict(survey, receivers, only="source").parts["source"].line_v / _current_a(survey)
    receivers = Receivers(group.xy, group.gates, group.pulse, names=group.pickets)
    dbdt = predict(survey, receivers, only="source").dbdt("source", group.component)
    return -dbdt / _current_a(survey)


def _nuisance_signals(
    survey: Survey, group: ReadingGroup, signals: dict[str, FloatArray]
) -> FloatArray:
    """Shaped (parameters, readings, gates), with the same parameters for a position's groups."""
    zero = np.zeros_like(group.values)
    found = []
    for part in ("residual", "relief", "pipeline"):
        signal = _BACKGROUND_SCALE_ERROR * np.nan_to_num(signals.get(part, zero))
        has_slope = len(group.gates) > 1
        slope = np.gradient(signal, axis=1) if has_slope else zero
        step = np.gradient(group.times_s) if has_slope else 1.0
        found += [signal, slope * group.times_s / step]
    if survey.ced is None:
        return np.array(found)
    ced = ced_of(survey)
    if group.lines is not None:
        return np.array(found + [zero] * (3 * ced.rays + 2))
    coil = residual_model(survey, group.component, group.gates, group.pulse)
    current_share, position_m = tolerances(survey)
    rays = coil.per_ampere(ced.wires, group.xy, ced.centre) * ced.currents_a[:, None, None]
    shifts = coil.shifts(ced, group.xy).reshape(-1, *zero.shape)
    scale = _TOLERANCE_FACTOR / (_current_a(survey) * survey.sensor.area_m2)
    return np.concatenate([found, scale * current_share * rays, scale * position_m * shifts])


def _decorrelate(matrix: NDArray[np.float32], data: FloatArray, nuisance: FloatArray) -> None:
    """Multiply both in place by (I + N·Nᵀ)^(−1/2), which whitens the errors that N describes."""
    if not len(data):
        return
    vectors, values, _rows = np.linalg.svd(nuisance, full_matrices=False)
    removed = vectors * (1 - 1 / np.hypot(1, values))
    data -= removed @ (vectors.T @ data)
    projection = vectors.T.astype(np.float32) @ matrix
    for first in range(0, len(matrix), 500):
        matrix[first : first + 500] -= removed[first : first + 500].astype(np.float32) @ projection
