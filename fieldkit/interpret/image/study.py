"""Computing an image from a season's readings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.errors import InputError
from fieldkit.forward.model import errors_with_filename
from fieldkit.i18n import _
from fieldkit.interpret.image.anomalies import ImageAnomaly, find_anomalies
from fieldkit.interpret.image.inversion import RANK, column_norms, invert
from fieldkit.interpret.image.mesh import mesh_for
from fieldkit.interpret.image.system import linear_system
from fieldkit.interpret.readings import SeasonReadings
from fieldkit.survey.to_model import earth_of
from planning.arrays import FloatArray
from planning.interior import layers_at
from planning.target.sensitivity import CellMesh

DEFAULT_CELLS, MIN_CELLS, MAX_CELLS = 12_000, 500, 60_000
MIN_DEPTH_M, MAX_DEPTH_M = 10, 20_000
_MAX_MATRIX_VALUES = 3.5e8  # of 4 bytes each
_WANTED_DATA, _MIN_WINDOWS, _MAX_WINDOWS = 2400, 4, 8
_MIN_PICKETS = 5
_MIN_SIGNAL = 2.0  # in standard errors; see `ConductivityImage.sensitivity`
_POOR_MISFIT = 2.0
_MIN_WIDTHS_IN_DEPTH = 4


@dataclass(frozen=True, eq=False)
class ConductivityImage:
    """The arrays are shaped (depth, x, y). Cells without sensitivity are NaN in the first two.

    `contrast` is Δσ/σ of the background. `weighted` is Δσ times the cell's sensitivity, scaled to
    a peak of 1. `sensitivity` is the signal, in standard errors, of doubling the conductivity in a
    cube around the cell. The cube's side is half its depth, from a twentieth to a fifth of the
    mesh's length, and at least the cell's width.
    """

    readings: SeasonReadings
    mesh: CellMesh
    contrast: FloatArray
    weighted: FloatArray
    sensitivity: FloatArray
    misfit: float
    background_misfit: float
    anomalies: Sequence[ImageAnomaly]

    @property
    def warnings(self) -> list[WarningMessage]:
        return [*self.readings.warnings, *_warnings(self)]


def check_options(cells: int | None, depth_m: float | None) -> None:
    limits = (
        ("--cells", cells, MIN_CELLS, MAX_CELLS),
        ("--depth", depth_m, MIN_DEPTH_M, MAX_DEPTH_M),
    )
    for option, value, low, high in limits:
        if value is not None and not low <= value <= high:
            message = _(
                "must be from {low} to {high}, not {value:g}", low=low, high=high, value=value
            )
            raise InputError(message, place=option)


def compute_image(
    readings: SeasonReadings,
    progress: Progress = no_progress,
    *,
    cells: int | None = None,
    depth_m: float | None = None,
) -> ConductivityImage:
    """An image of about `cells` cells down to `depth_m`. Both have defaults that suit the data."""
    check_options(cells, depth_m)
    windows, cells = _system_size(readings, cells)
    survey = readings.positions[0].survey
    with errors_with_filename(survey):
        mesh = mesh_for(readings, cells, depth_m)
        system = linear_system(readings, mesh, windows, progress)
    if not len(system.data):
        raise InputError(_("The accepted readings have no valid gates."))
    earth, per_level = earth_of(survey), len(mesh.points)
    hosts = np.repeat(1 / earth.resistivities_ohm_m[layers_at(earth, mesh.depths_m)], per_level)
    volumes_m3 = np.repeat(mesh.volumes_m3, per_level)
    largest_m = max(np.ptp(mesh.x_edges), np.ptp(mesh.y_edges)) / 5
    sides_m = np.maximum(np.minimum(mesh.depths_m / 2, largest_m), max(mesh.width_m, largest_m / 4))
    cubes_m3 = np.repeat(sides_m**3, per_level)
    per_volume = np.sqrt(np.mean(column_norms(system) ** 2, axis=0)) / volumes_m3
    threshold = _MIN_SIGNAL / (hosts * cubes_m3)
    inversion = invert(system, per_volume + threshold, volumes_m3, progress)
    blank = per_volume < threshold
    peak = np.abs(inversion.weighted[~blank]).max(initial=0) or 1.0
    return ConductivityImage(
        readings,
        mesh,
        np.where(blank, np.nan, inversion.parameters[0] / hosts).reshape(mesh.shape),
        np.where(blank, np.nan, inversion.weighted / peak).reshape(mesh.shape),
        (per_volume * hosts * cubes_m3).reshape(mesh.shape),
        inversion.misfit,
        float(np.sqrt(np.mean(system.data**2))),
        find_anomalies(mesh, system, inversion, blank.reshape(mesh.shape)),
    )


def _system_size(readings: SeasonReadings, cells: int | None) -> tuple[int, int]:
    """The time windows of each reading and the number of cells, within the memory limit."""
    groups = [group for position in readings.positions for group in position.groups]
    if len({picket for group in groups for picket in group.pickets}) < _MIN_PICKETS:
        raise InputError(
            _("An image needs accepted readings at {count} pickets or more.", count=_MIN_PICKETS)
        )
    count = sum(len(group.pickets) for group in groups)
    windows = min(max(_WANTED_DATA // count, _MIN_WINDOWS), _MAX_WINDOWS)
    most = int(_MAX_MATRIX_VALUES / (3 * (count * windows + 2 * RANK)))
    if (cells or MIN_CELLS) > most:
        raise InputError(
            _(
                "With this many readings ({count}) the memory limit allows at most {most} cells. "
                "Lower --cells, or choose one CED position with --ced.",
                count=count,
                most=most,
            )
        )
    return windows, cells or min(DEFAULT_CELLS, most)


def _warnings(image: ConductivityImage) -> Iterator[str]:
    if len({earth_of(position.survey) for position in image.readings.positions}) > 1:
        yield _(
            "The CED positions have different background models. Each uses its own, and the "
            "contrasts refer to the first."
        )
    if np.isnan(image.weighted).all():
        yield _("The readings are too noisy to be sensitive to any cell, so the image is blank.")
    if image.mesh.width_m > image.mesh.depth_edges[-1] / _MIN_WIDTHS_IN_DEPTH:
        yield _(
            "The cells are wide compared with the imaged depth, so depths are rough. Raise "
            "--cells, or choose one CED position with --ced."
        )
    if image.misfit > _POOR_MISFIT:
        yield _(
            "The image does not explain the readings. Check the background model, and look for "
            "pipelines, relief or a body outside the imaged volume."
        )
    if numbers := [str(n) for n, each in enumerate(image.anomalies, 1) if each.at_edge]:
        yield _(
            "The anomalies with these numbers touch blank cells or the edge of the mesh, so their "
            "bodies may extend further than the image shows: {numbers}.",
            numbers=", ".join(numbers),
        )
