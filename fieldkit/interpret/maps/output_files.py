"""The files that `fieldkit interpret map` writes, as their contents by relative path."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.files.contours import contour_lines, contours_geojson, contours_kml
from fieldkit.files.georeferenced import crs_sidecars, has_geotiff, write_geotiff
from fieldkit.files.grids import Grid, write_surfer
from fieldkit.files.table import write_table
from fieldkit.files.vtk import vtk_volume
from fieldkit.i18n import _
from fieldkit.interpret.maps import plot
from fieldkit.interpret.maps.cube import DataCube
from fieldkit.interpret.maps.grounded_lines import LineResults
from fieldkit.interpret.maps.selection import MapOptions, MapSelection, chosen_gates
from fieldkit.interpret.maps.slices import GriddedSlices
from fieldkit.interpret.maps.study import MapStudy
from fieldkit.interpret.readings import PositionReadings
from fieldkit.plotting.contours import positive_levels
from fieldkit.plotting.figures import figure_bytes
from fieldkit.survey.crs import Frame
from planning.arrays import FloatArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PANELS_PER_PAGE = 6
Files = Iterator[tuple[Path, bytes]]


def map_files(study: MapStudy, selection: MapSelection) -> Files:
    """The pictures, grids, contours and cube of one component."""
    component_map, frame = selection.map, study.season.frame
    folder, component, slices = (
        Path(component_map.name),
        component_map.component,
        component_map.slices,
    )
    for path, gates in _pages(folder / f"{component}_time_slices", selection.gates):
        yield path, _png(plot.time_slices_figure(study, component_map, gates))
    for gate in selection.gates:
        stem = folder / "time_slices" / _gate_name(component, slices, gate)
        yield from _grid_files(stem, slices.grid(gate), plot.slice_levels(slices, gate), frame)
    if (cube := selection.cube) is None:
        return
    for path, depths_m in _pages(folder / f"{component}_depth_slices", selection.depths_m):
        yield path, _png(plot.depth_slices_figure(study, component_map, cube, depths_m))
    for depth_m in selection.depths_m:
        stem = folder / "depth_slices" / f"{component}_{depth_m:g}m"
        yield from _grid_files(stem, cube.depth_slice(depth_m), plot.RELATIVE_LEVELS, frame)
    for path, sections in _pages(folder / f"{component}_sections", selection.sections):
        yield path, _png(plot.sections_figure(study, component_map, cube, sections))
    yield folder / f"{component}_cube.vtk", _cube_vtk(cube)
    yield folder / f"{component}_cube.csv", _cube_table(cube)


def line_files(
    position: PositionReadings, lines: LineResults, options: MapOptions, frame: Frame
) -> Files:
    """The table and curves of the grounded lines, and their maps if they span an area."""
    folder, survey = Path(position.ced), position.survey
    yield folder / "lines.csv", _line_table(lines)
    title = _("Apparent resistivity, Ω·m") + f", {position.ced}"
    if np.isfinite(lines.resistivities_ohm_m).any():
        yield folder / "lines.png", _png(plot.line_curves_figure(position.ced, lines))
    if slices := lines.resistivity_maps:
        chosen = chosen_gates(slices, options)
        for path, gates in _pages(folder / "resistivity_time_slices", chosen):
            yield path, _png(plot.line_maps_figure(title, survey, slices, gates, of_time=False))
        for gate in chosen:
            stem = folder / "time_slices" / _gate_name("resistivity", slices, gate)
            grid = slices.grid(gate)
            yield from _grid_files(stem, grid, positive_levels(grid.z), frame)
    if slices := lines.sign_change_map:
        title, grid = _("First sign change") + f", {position.ced}", slices.grid(0)
        figure = plot.line_maps_figure(title, survey, slices, [0], of_time=True)
        yield folder / "sign_change.png", _png(figure)
        yield from _grid_files(folder / "sign_change", grid, positive_levels(grid.z), frame)


def _grid_files(stem: Path, grid: Grid, levels: FloatArray, frame: Frame) -> Files:
    contents = {".grd": write_surfer(grid)}
    system = frame.system if frame.has_degrees else None
    contours = contour_lines(grid, levels)
    if system:
        contours = [(level, frame.unproject(line)) for level, line in contours]
        contents |= {**crs_sidecars(system), ".kml": contours_kml(contours, stem.name)}
    contents[".geojson"] = contours_geojson(contours)
    if has_geotiff():
        contents[".tif"] = write_geotiff(grid, system)
    return ((stem.with_name(stem.name + suffix), data) for suffix, data in contents.items())


def _gate_name(quantity: str, slices: GriddedSlices, gate: int) -> str:
    return f"{quantity}_{gate + 1:03}_{slices.times_s[gate] * 1e3:.4g}ms"


def _pages(stem: Path, items: Sequence) -> Iterator[tuple[Path, Sequence]]:
    for page, first in enumerate(range(0, len(items), PANELS_PER_PAGE), 1):
        name = f"{stem.name}_{page}.png" if page > 1 else f"{stem.name}.png"
        yield stem.with_name(name), items[first : first + PANELS_PER_PAGE]


def _png(figure: "Figure") -> bytes:
    return figure_bytes(figure, "png")


def _cube_vtk(cube: DataCube) -> bytes:
    fields = {"relative": cube.relative[::-1].T, "value": cube.values[::-1].T}
    return vtk_volume("data cube", (cube.x, cube.y, -cube.depths_m[::-1]), fields)


def _cube_table(cube: DataCube) -> bytes:
    """One row for each node that is not blank. Z is up, so it is minus the apparent depth."""
    level, row, column = known = np.nonzero(np.isfinite(cube.values))
    place = cube.x[column], cube.y[row], -cube.depths_m[level]
    rows = np.column_stack([*place, cube.values[known], cube.relative[known]])
    text = io.BytesIO()
    header = "X,Y,Z,value,relative"
    np.savetxt(text, rows, "%.2f,%.2f,%.2f,%.5g,%.4f", newline="\r\n", header=header, comments="")
    return text.getvalue()


def _line_table(lines: LineResults) -> bytes:
    decays = lines.decays
    headings = ["line", "easting_m", "northing_m", "time_s", "voltage_v_per_a"]
    headings += ["apparent_resistivity_ohm_m", "first_sign_change_s"]
    rows = []
    for line, gate in zip(*np.nonzero(np.isfinite(decays.values)), strict=True):
        numbers = [*decays.xy[line], decays.times_s[gate], decays.values[line, gate]]
        numbers += [lines.resistivities_ohm_m[line, gate], lines.sign_changes_s[line]]
        rows.append([decays.names[line], *(None if np.isnan(n) else float(n) for n in numbers)])
    return write_table(headings, rows)
