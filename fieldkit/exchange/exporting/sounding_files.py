"""The writers of the formats that interpretation programs read: USF and Tsikl."""

import re
from pathlib import Path

from fieldkit.exchange.exporting.export_data import ExportData, ExportFiles, ExportOptions
from fieldkit.files.measurements.sounding import Sounding
from fieldkit.files.measurements.tsikl import COIL_SIDE_M, NAME_LENGTH, short_names, write_tsikl
from fieldkit.files.measurements.usf import write_pygimli_usf, write_usf
from fieldkit.files.text import safe_name
from fieldkit.i18n import _, ngettext


def usf_file(data: ExportData, options: ExportOptions) -> ExportFiles:
    content = write_usf([row.sounding for row in data.rows], _epsg(data))
    return ExportFiles({options.out: content}, len(data.rows))


def pygimli_file(data: ExportData, options: ExportOptions) -> ExportFiles:
    soundings = _with_usable_gates(data)
    warnings = [_("This file leaves out noise records and gates marked as unusable.")]
    if any(":" in s.name for s in soundings):
        warnings.append(_("pyGIMLi cannot read a colon in a name, so it was written as _."))
    if any(s.array is None for s in soundings):
        warnings.append(_("pyGIMLi models only loop sources; some of these readings have no loop."))
    content = write_pygimli_usf(soundings, _epsg(data))
    return ExportFiles({options.out: content}, len(soundings), warnings)


def tsikl_files(data: ExportData, options: ExportOptions) -> ExportFiles:
    soundings = _with_usable_gates(data)
    short = short_names(name for s in soundings for name in (s.name, s.profile))
    files: dict[Path, bytes] = {}
    taken: set[str] = set()
    for s in soundings:
        name = safe_name("_".join(filter(None, (s.name, str(s.visit), s.component, s.channel))))
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        single_file = len(soundings) == 1 and options.names_a_file
        path = options.out if single_file else options.out / f"{name}.txt"
        files[path] = write_tsikl(s, data.title, short, options.coil_side_m)
    warning = _("Tsikl files have no place for errors, and leave out gates marked as unusable.")
    coil = _(
        "A coil whose file gave no side was written as {side:g} m wide (see --coil-side). The "
        "current is multiplied by its gain: the effective area divided by the side squared.",
        side=COIL_SIDE_M,
    )
    notes = [coil] if options.coil_side_m is None else []
    if changed := [f"{name} → {cut}" for name, cut in short.items() if name != cut]:
        notes.append(
            ngettext(
                "{count} name was cut to the {length} characters that Podbor keeps: {change}.",
                "{count} names were cut to the {length} characters that Podbor keeps, "
                "such as {change}.",
                len(changed),
                length=NAME_LENGTH,
                change=changed[0],
            )
        )
    return ExportFiles(files, len(soundings), [warning], notes)


def _with_usable_gates(data: ExportData) -> list[Sounding]:
    return [row.sounding for row in data.signals if row.sounding.usable.any()]


def _epsg(data: ExportData) -> int | None:
    code = re.fullmatch(r"epsg:(\d+)", (data.crs or "").lower())
    return int(code[1]) if code else None
