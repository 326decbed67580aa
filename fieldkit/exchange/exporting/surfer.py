"""Time slices for Surfer: grids, and lists of X, Y, value, picket and profile."""

import re
from collections.abc import Sequence

import numpy as np

from fieldkit.errors import InputError
from fieldkit.exchange.exporting.export_data import ExportData, ExportFiles, ExportOptions
from fieldkit.exchange.slices import Slices, gridded, slices_of
from fieldkit.files.grids import write_surfer
from fieldkit.i18n import _
from fieldkit.units import seconds


def write_grids(day: ExportData, request: ExportOptions) -> ExportFiles:
    return _maps(day, request, with_grids=request.out.suffix.lower() not in (".xyz", ".dat"))


def write_lists(day: ExportData, request: ExportOptions) -> ExportFiles:
    return _maps(day, request, with_grids=False)


def left_off_the_map(count: int) -> list[str]:
    note = _("Readings left off the map, without a position or to remeasure: {count}.", count=count)
    return [note] if count else []


def _maps(day: ExportData, request: ExportOptions, with_grids: bool) -> ExportFiles:
    """Files for every component and gate in a folder, or one slice where a file is named."""
    good = [e.sounding for e in day.signals if not (e.judged and e.judged.verdict == "remeasure")]
    placed = [sounding for sounding in good if sounding.xy]
    if not placed:
        raise InputError(_("no reading has a position to put on a map"), place=day.title)
    output = ExportFiles({}, len(placed), left_off_the_map(len(day.signals) - len(placed)))
    components = sorted({str(sounding.component) for sounding in placed}, reverse=True)
    for component in components[: 1 if request.names_a_file else None]:
        slices = slices_of([sounding for sounding in placed if sounding.component == component])
        add = _add_one_slice if request.names_a_file else _add_slices
        add(output, slices, request, with_grids)
    return output


def _add_one_slice(
    output: ExportFiles, slices: Slices, request: ExportOptions, with_grids: bool
) -> None:
    gates = _gates(slices, request)
    gate = gates[len(gates) // 2]
    data = _grid(slices, gate) if with_grids else _listed(slices, gate)
    if data is None:
        raise InputError(_("a grid needs three pickets that are not in line"), place=request.out)
    output.files[request.out] = data
    component, time = slices.pickets[0].component, seconds(slices.times_s[gate])
    output.notes.append(_("The slice is {component} at {time}.", component=component, time=time))


def _add_slices(
    output: ExportFiles, slices: Slices, request: ExportOptions, with_grids: bool
) -> None:
    without_grid = 0
    for gate in _gates(slices, request):
        stem = f"{slices.pickets[0].component}_{gate + 1:03}_{slices.times_s[gate] * 1e3:.4g}ms"
        output.files[request.out / f"{stem}.xyz"] = _listed(slices, gate)
        if with_grids and (data := _grid(slices, gate)):
            output.files[request.out / f"{stem}.grd"] = data
        elif with_grids:
            without_grid += 1
    if without_grid:
        note = _("Slices whose pickets span no area have no grid: {count}.", count=without_grid)
        output.warnings.append(note)


def _gates(slices: Slices, request: ExportOptions) -> Sequence[int]:
    valued = np.flatnonzero(np.isfinite(slices.values).any(axis=0))
    if not valued.size:
        raise InputError(_("there are no readings to export"), place=request.out)
    if request.time_s is None:
        return [int(gate) for gate in valued]
    times_s = slices.times_s[valued]
    if not times_s[0] / 1.2 <= request.time_s <= times_s[-1] * 1.2:
        message = _(
            "{value:g} is outside {low:g} to {high:g}",
            value=request.time_s,
            low=times_s[0],
            high=times_s[-1],
        )
        raise InputError(message, place="--time")
    return [int(valued[np.abs(np.log(times_s / request.time_s)).argmin()])]


def _grid(slices: Slices, gate: int) -> bytes | None:
    grid = gridded(slices.xy, slices.values[:, gate])
    return write_surfer(grid) if grid else None


def _listed(slices: Slices, gate: int) -> bytes:
    """Without a header and in Windows-1251, as Podbor hands its maps to Surfer."""
    rows = [
        f"{x:.2f} {y:.2f} {value:.7g} {_word(s.name)} {_word(s.profile or '0')}\r\n"
        for s, (x, y), value in zip(slices.pickets, slices.xy, slices.values[:, gate], strict=True)
        if np.isfinite(value)
    ]
    return "".join(rows).encode("cp1251", "replace")


def _word(name: str) -> str:
    return re.sub(r"[\s,;\"']+|^[=@+]", "_", name)
