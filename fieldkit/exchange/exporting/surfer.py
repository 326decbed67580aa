"""Time slices for Surfer: grids, and lists of X, Y, value, picket and profile."""

import re
from collections.abc import Sequence

import numpy as np

from fieldkit.errors import InputError
from fieldkit.exchange.exporting.export_data import ExportData, ExportFiles, ExportOptions
from fieldkit.exchange.exporting.gridding import PicketMeans, gridded, picket_means
from fieldkit.files.grids import write_surfer
from fieldkit.i18n import _, ngettext
from fieldkit.session.grade import Grade
from fieldkit.units import seconds


def write_grids(data: ExportData, options: ExportOptions) -> ExportFiles:
    return _maps(data, options, with_grids=options.out.suffix.lower() not in (".xyz", ".dat"))


def write_lists(data: ExportData, options: ExportOptions) -> ExportFiles:
    return _maps(data, options, with_grids=False)


def left_off_the_map(count: int) -> list[str]:
    note = ngettext(
        "{count} reading was left off the map: it has no position or must be remeasured.",
        "{count} readings were left off the map: they have no position or must be remeasured.",
        count,
    )
    return [note] if count else []


def _maps(data: ExportData, options: ExportOptions, with_grids: bool) -> ExportFiles:
    """Files for every component and gate in a folder, or one slice where a file is named."""
    good = [e.sounding for e in data.signals if not (e.qc and e.qc.grade == Grade.REMEASURE)]
    placed = [sounding for sounding in good if sounding.xy]
    if not placed:
        raise InputError(_("no reading has a position to put on a map"), place=data.title)
    output = ExportFiles({}, len(placed), left_off_the_map(len(data.signals) - len(placed)))
    components = sorted({str(sounding.component) for sounding in placed}, reverse=True)
    for component in components[: 1 if options.names_a_file else None]:
        slices = picket_means([sounding for sounding in placed if sounding.component == component])
        add = _add_one_slice if options.names_a_file else _add_slices
        add(output, slices, options, with_grids)
    return output


def _add_one_slice(
    output: ExportFiles, slices: PicketMeans, options: ExportOptions, with_grids: bool
) -> None:
    gates = _gates(slices, options)
    gate = gates[len(gates) // 2]
    content = _grid(slices, gate) if with_grids else _xyz_list(slices, gate)
    if content is None:
        raise InputError(
            _("a grid needs three pickets that are not in a straight line"), place=options.out
        )
    output.files[options.out] = content
    component, time = slices.pickets[0].component, seconds(slices.times_s[gate])
    output.notes.append(_("The slice is {component} at {time}.", component=component, time=time))


def _add_slices(
    output: ExportFiles, slices: PicketMeans, options: ExportOptions, with_grids: bool
) -> None:
    without_grid = 0
    for gate in _gates(slices, options):
        stem = f"{slices.pickets[0].component}_{gate + 1:03}_{slices.times_s[gate] * 1e3:.4g}ms"
        output.files[options.out / f"{stem}.xyz"] = _xyz_list(slices, gate)
        if with_grids and (content := _grid(slices, gate)):
            output.files[options.out / f"{stem}.grd"] = content
        elif with_grids:
            without_grid += 1
    if without_grid:
        note = ngettext(
            "{count} slice has no grid, because its pickets do not span an area.",
            "{count} slices have no grid, because their pickets do not span an area.",
            without_grid,
        )
        output.warnings.append(note)


def _gates(slices: PicketMeans, options: ExportOptions) -> Sequence[int]:
    valued = np.flatnonzero(np.isfinite(slices.values).any(axis=0))
    if not valued.size:
        raise InputError(_("there are no readings to export"), place=options.out)
    if options.time_s is None:
        return [int(gate) for gate in valued]
    times_s = slices.times_s[valued]
    if not times_s[0] / 1.2 <= options.time_s <= times_s[-1] * 1.2:
        message = _(
            "{value:g} is outside {low:g} to {high:g}",
            value=options.time_s,
            low=times_s[0],
            high=times_s[-1],
        )
        raise InputError(message, place="--time")
    return [int(valued[np.abs(np.log(times_s / options.time_s)).argmin()])]


def _grid(slices: PicketMeans, gate: int) -> bytes | None:
    grid = gridded(slices.xy, slices.values[:, gate])
    return write_surfer(grid) if grid else None


def _xyz_list(slices: PicketMeans, gate: int) -> bytes:
    """The list has no header and is in Windows-1251, like those that Podbor writes for Surfer."""
    rows = [
        f"{x:.2f} {y:.2f} {value:.7g} {_one_word(s.name)} {_one_word(s.profile or '0')}\r\n"
        for s, (x, y), value in zip(slices.pickets, slices.xy, slices.values[:, gate], strict=True)
        if np.isfinite(value)
    ]
    return "".join(rows).encode("cp1251", "replace")


def _one_word(name: str) -> str:
    return re.sub(r"[\s,;\"']+|^[=@+]", "_", name)
