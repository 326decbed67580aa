"""The anomaly to be fitted, and its errors.

The anomaly is what remains of the readings after the source's own field, relief and pipelines are
subtracted. Its covariance is D + U Uᵀ. The diagonal D holds the errors that are independent between
values. Each column of U is the signal of one error that all readings of a CED position share, such
as a misplaced electrode, at one standard deviation.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fieldkit.answer import Progress
from fieldkit.errors import InputError
from fieldkit.forward.causes import uncorrected_shares
from fieldkit.forward.noise import noise_v
from fieldkit.i18n import _, ngettext
from fieldkit.interpret.fit.source_field import source_field
from fieldkit.interpret.readings import PositionReadings, ReadingGroup, SeasonReadings
from fieldkit.survey.to_model import ced_of, earth_of
from planning import Ced, Earth
from planning.arrays import FloatArray
from planning.engine import off_wires

BANDS_PER_DECADE = 10
"""Gates that are closer together than this are averaged."""
PEAK_SHARE = 0.01
"""The error of a body's modelled signal near its zero crossings, as a share of the gate's peak."""
MIN_PICKETS = 6


@dataclass(frozen=True, eq=False)
class DataBlock:
    """One group of readings as a vector, in the units of `ReadingGroup.values`.

    `averaging` turns a flattened array of (readings, gates) into such a vector. `rows` and `bands`
    give the reading and the band of gates of each value. `ced` carries 1 A in total.
    """

    position: PositionReadings
    group: ReadingGroup
    earth: Earth
    ced: Ced
    averaging: csr_array
    rows: np.ndarray
    bands: np.ndarray
    values: FloatArray
    noise: FloatArray
    systematic: FloatArray
    """The independent errors that the subtracted signals leave."""
    shared: dict[str, FloatArray]
    """The columns of U, by the name of the error."""

    def vector(self, signal: FloatArray) -> FloatArray:
        return self.averaging @ signal.ravel()

    @cached_property
    def times_s(self) -> FloatArray:
        return self.vector(np.tile(self.group.times_s, len(self.group.xy)))

    def errors(self, anomaly: FloatArray) -> FloatArray:
        return np.hypot(self.noise, self.model_errors(anomaly))

    def model_errors(self, anomaly: FloatArray) -> FloatArray:
        """The independent errors other than noise, with the survey's error floor on an anomaly."""
        peaks = np.zeros(self.bands.max() + 1)
        for band in np.unique(self.bands):
            peaks[band] = np.quantile(np.abs(anomaly[self.bands == band]), 0.95)
        floor = self.position.survey.qc.error_floor * anomaly
        parts = self.systematic, floor, PEAK_SHARE * peaks[self.bands]
        return np.linalg.norm(parts, axis=0)


class FitData:
    """The values of all blocks as one vector, and the operator that whitens their errors."""

    def __init__(self, blocks: Sequence[DataBlock]) -> None:
        self.blocks = blocks
        ends = np.cumsum([len(block.values) for block in blocks])
        self.slices = [slice(end - len(b.values), end) for b, end in zip(blocks, ends, strict=True)]
        self.values = np.concatenate([block.values for block in blocks])
        self.errors = np.concatenate([block.errors(block.values) for block in blocks])
        self.xy = np.concatenate([block.group.xy[block.rows] for block in blocks])
        self.times_s = np.concatenate([block.times_s for block in blocks])
        names = [block.group.pickets[row] for block in blocks for row in block.rows]
        _names, first, self.picket_numbers = np.unique(names, True, True)
        self.pickets = self.xy[first]
        self._shared = [self._decomposed(ced) for ced in {b.position.ced: 0 for b in blocks}]

    def _decomposed(self, ced: str) -> tuple[np.ndarray, FloatArray, FloatArray]:
        """The indices of a position's values, and the thin SVD of D^(-1/2) U for them."""
        numbers = [n for n, block in enumerate(self.blocks) if block.position.ced == ced]
        indices = np.r_[tuple(self.slices[n] for n in numbers)]
        blocks = [self.blocks[n] for n in numbers]
        columns = [
            np.concatenate([b.shared.get(name, np.zeros(len(b.values))) for b in blocks])
            for name in dict.fromkeys(name for block in blocks for name in block.shared)
        ]
        vectors, sizes, _rest = np.linalg.svd((columns / self.errors[indices]).T, False)
        return indices, vectors, sizes

    def whiten(self, values: FloatArray) -> FloatArray:
        """Make the errors independent and of unit variance. The values are on the last axis."""
        white = values / self.errors
        for indices, vectors, sizes in self._shared:
            damping = 1 - 1 / np.sqrt(1 + sizes**2)
            white[..., indices] -= (white[..., indices] @ vectors * damping) @ vectors.T
        return white

    def shared_error(self, residuals: FloatArray) -> FloatArray:
        """The most likely signal of the shared errors in these residuals."""
        signal = np.zeros(len(residuals))
        for indices, vectors, sizes in self._shared:
            amounts = (residuals / self.errors)[indices] @ vectors
            signal[indices] = vectors @ (amounts * sizes**2 / (1 + sizes**2))
        return signal * self.errors

    @cached_property
    def spacing_m(self) -> float:
        """The median distance from a picket to the nearest other one."""
        from scipy.spatial import KDTree

        return max(float(np.median(KDTree(self.pickets).query(self.pickets, 2)[0][:, 1])), 1.0)


def fit_data(readings: SeasonReadings, progress: Progress) -> tuple[FitData, list[str]]:
    """The data of all CED positions, and warnings about what was left out or assumed."""
    blocks, warnings = [], []
    counts: dict[str, int] = defaultdict(int)
    for number, position in enumerate(readings.positions):
        progress(_("The source's own field"), number / len(readings.positions))
        for group in position.groups:
            valid = np.isfinite(group.values)
            if position.survey.ced is None:
                valid[:] = False
            elif group.lines is None:
                valid &= off_wires(ced_of(position.survey), group.xy)[:, None]
            counts["left out"] += int((~valid.any(axis=1)).sum())
            counts["no error"] += int((valid & np.isnan(group.errors)).any(axis=1).sum())
            if valid.any():
                masked = replace(group, values=np.where(valid, group.values, np.nan))
                blocks.append(data_block(position, masked))
    if counts["left out"]:
        warnings.append(
            ngettext(
                "{count} reading is left out of the fit: it has no valid gate, lies on a wire, or "
                "was not taken with a CED.",
                "{count} readings are left out of the fit: they have no valid gate, lie on a wire, "
                "or were not taken with a CED.",
                counts["left out"],
            )
        )
    if counts["no error"]:
        warnings.append(
            ngettext(
                "{count} reading states no error, so its noise is estimated from the decays.",
                "{count} readings state no error, so their noise is estimated from the decays.",
                counts["no error"],
            )
        )
    pickets = {block.group.pickets[row] for block in blocks for row in block.rows}
    if len(pickets) < MIN_PICKETS:
        message = _(
            "a fit needs accepted readings of a CED at {least} or more pickets, but found {found}",
            least=MIN_PICKETS,
            found=len(pickets),
        )
        raise InputError(message)
    return FitData(blocks), warnings


def data_block(position: PositionReadings, group: ReadingGroup) -> DataBlock:
    """Subtract the signals other than geology from a group, and estimate what they leave."""
    survey, earth = position.survey, earth_of(position.survey)
    assert group.ray_shares is not None
    ced = ced_of(survey).with_currents(group.ray_shares.mean(axis=0))
    averaging, rows, bands = _averaging(group)
    source = source_field(survey, earth, ced, group)
    anomaly, variance, shared = group.values - source.signal, source.error**2, dict(source.shared)
    if "residual" in position.subtracted:
        anomaly = anomaly + group.modelled.get("residual", 0.0)
    for name, share in uncorrected_shares(survey).items():
        if (signal := group.modelled.get(name)) is not None:
            anomaly = anomaly - (name not in position.subtracted) * signal
            variance = variance + share**2 * (signal**2 + np.median(signal**2, axis=0))
            shared[name] = share * signal
    noise = np.where(np.isnan(group.errors), _estimated_noise(position, group), group.errors)
    return DataBlock(
        position,
        group,
        earth,
        ced,
        averaging,
        rows,
        bands,
        averaging @ anomaly.ravel(),
        np.sqrt(averaging.power(2) @ noise.ravel() ** 2),
        averaging @ np.sqrt(variance).ravel(),
        {name: averaging @ column.ravel() for name, column in shared.items()},
    )


def _averaging(group: ReadingGroup) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """The matrix that averages the valid gates in each band, and each row's reading and band."""
    times_s = group.times_s
    band_of = np.round(BANDS_PER_DECADE * np.log10(times_s / times_s.min())).astype(int)
    readings, gates = np.nonzero(np.isfinite(group.values))
    count = band_of.max() + 1
    keys, rows, sizes = np.unique(readings * count + band_of[gates], False, True, True)
    entries = 1 / sizes[rows], (rows, readings * len(times_s) + gates)
    return csr_array(entries, (len(keys), group.values.size)), keys // count, keys % count


def _estimated_noise(position: PositionReadings, group: ReadingGroup) -> FloatArray:
    """The noise from the scatter of the decays or, with too few gates, from [noise]."""
    if (noise := group.noise_from_scatter()) is not None:
        return noise
    survey, is_line = position.survey, group.lines is not None
    divisor = ced_of(survey).current_a * (1.0 if is_line else survey.sensor.area_m2)
    return noise_v(survey, group.gates, line=is_line) / divisor
