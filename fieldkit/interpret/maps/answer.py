"""Writing the maps, and describing them as text and JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.errors import InputError
from fieldkit.files.georeferenced import has_geotiff
from fieldkit.files.outputs import stale_files_warning, write_outputs
from fieldkit.i18n import _, ngettext
from fieldkit.interpret.maps.grounded_lines import LineResults
from fieldkit.interpret.maps.joining import Agreement
from fieldkit.interpret.maps.output_files import line_files, map_files
from fieldkit.interpret.maps.selection import MapOptions, MapSelection, select
from fieldkit.interpret.maps.study import JOINED, MapStudy
from fieldkit.units import MISSING, seconds, significant

MAX_LISTED_LINES = 20


def write_maps(
    study: MapStudy, options: MapOptions, folder: Path, progress: Progress = no_progress
) -> Answer:
    """Write all the files into the folder, or none of them."""
    if not (study.maps or study.lines):
        raise InputError(" ".join(map(str, study.warnings)))
    selections = select(study.maps, options)
    parts = [map_files(study, selection) for selection in selections]
    parts += [line_files(*each, options, study.season.frame) for each in study.lines]
    files: dict[Path, bytes] = {}
    for done, part in enumerate(parts):
        for path, contents in part:
            progress(_("Drawing the maps"), done / len(parts))
            files[folder / path] = contents
    write_outputs(files, progress)
    written = ngettext(
        "{count} file was written to {folder}. Begin with the PNG pictures.",
        "{count} files were written to {folder}. Begin with the PNG pictures.",
        len(files),
        folder=folder,
    )
    warnings = [*study.season.warnings, *study.warnings, *_warnings(study, selections, options)]
    return Answer(
        _("Maps of simulated readings") if study.season.simulated else _("Maps"),
        [*_map_text(selections), *agreement_text(study), *_line_text(study), written],
        _data(study, selections, list(files)),
        [*warnings, *stale_files_warning(folder, files)],
    )


def agreement_text(study: MapStudy) -> Iterator[str | Table]:
    pairs = [(name, each) for name, found in study.agreements.items() for each in found]
    if not pairs:
        return
    columns = [_("Map"), _("Factor"), _("Same sign"), _("Correlation")]
    columns += [_("Difference"), _("Result")]
    rows = [[f"{each.ced} {name}", *_agreement_cells(each)] for name, each in pairs]
    first = pairs[0][1].reference[0]
    yield Table(_("Agreement with the map of CED {label}", label=first), columns, rows)
    if not all(each.joined for _name, each in pairs):
        yield _(
            "Maps whose signs disagree are kept apart. This is usual over a compact body, "
            "because the sign of its anomaly depends on where the CED stands."
        )
    if not all(each.is_fitted for _name, each in pairs):
        yield _(
            "A map that has no signal in common with the others is joined unscaled, so its "
            "amplitudes cannot be compared with theirs."
        )


def _agreement_cells(agreement: Agreement) -> list[str]:
    if not agreement.is_fitted:
        return [*[MISSING] * 4, _("joined")]
    return [
        significant(agreement.factor),
        f"{agreement.same_sign:.0%}",
        f"{agreement.correlation:.2f}",
        f"{agreement.difference:.0%}",
        _("joined") if agreement.joined else _("kept apart"),
    ]


def _map_text(selections: Sequence[MapSelection]) -> Iterator[str | Table]:
    rows = []
    for each in selections:
        slices, cube = each.map.slices, each.cube
        times_s = slices.times_s[slices.has_signal]
        rows.append(
            [
                _("joined") if each.map.name == JOINED else each.map.name,
                each.map.component,
                str(len(slices.pickets_xy)),
                f"{seconds(times_s[0])} – {seconds(times_s[-1])}" if len(times_s) else MISSING,
                "{:.0f} – {:.0f}".format(*cube.depths_m[[0, -1]]) if cube else MISSING,
            ]
        )
    if rows:
        columns = ["CED", _("Component"), _("Pickets"), _("Above the noise")]
        yield Table("", [*columns, _("Apparent depth, m")], rows)
    if factors := {significant(each.depth_factor) for each in selections if each.depth_factor}:
        yield _("Apparent depth is {factor} √(ρt).", factor=" / ".join(sorted(factors)))
    if any(each.cube for each in selections):
        yield _(
            "Apparent depth is only a picture: a grounded source shows deep bodies early, and a "
            "good conductor lasts until late. Do not drill by it."
        )


def _line_text(study: MapStudy) -> Iterator[str | Table]:
    for position, lines in study.lines:
        rows = [
            [name, significant(ohm_m), seconds(time_s), seconds(change_s)]
            for name, time_s, ohm_m, change_s in _line_rows(lines)
        ]
        columns = [_("Line"), _("Apparent resistivity, Ω·m"), _("At"), _("First sign change")]
        title = _("Grounded lines under CED {label}", label=position.ced)
        yield Table(title, columns, rows[:MAX_LISTED_LINES])
    if study.lines:
        yield _(
            "lines.csv has every line and gate. The apparent resistivity is that of a half-space "
            "at late times, and is too high at early gates. It needs a CED and a line that runs "
            "along the radius, and it is not valid where polarization dominates."
        )


def _line_rows(lines: LineResults) -> Iterator[tuple[str, float, float, float]]:
    """Each line's name, its last time with an apparent resistivity, that, and its sign change."""
    for name, curve, change_s in zip(
        lines.decays.names, lines.resistivities_ohm_m, lines.sign_changes_s, strict=True
    ):
        gates = np.flatnonzero(np.isfinite(curve))
        last = (lines.decays.times_s[gates[-1]], curve[gates[-1]]) if len(gates) else (np.nan,) * 2
        yield name, last[0], last[1], change_s


def _warnings(
    study: MapStudy, selections: Sequence[MapSelection], options: MapOptions
) -> Iterator[str]:
    for each in selections:
        if not each.cube:
            few_gates = each.map.slices.has_signal.sum() < 2
            cause = (
                _("fewer than two gates are above the noise")
                if few_gates
                else _("the survey has no [[layer]]; give one, or --tie")
            )
            yield _(
                "{map}: there is no data cube, because {cause}.", map=each.map.title, cause=cause
            )
        elif {*options.depths_m, *options.sections} - {*each.depths_m, *each.sections}:
            yield _("{map}: depths and sections outside its cube are left out.", map=each.map.title)
    about_cube = options.tie or options.depth_factor or options.depths_m or options.sections
    if not selections and (study.power or about_cube):
        yield _("The power of distance and the options of the cube apply only to coil readings.")
    if not all(lines.resistivity_maps or lines.sign_change_map for _position, lines in study.lines):
        yield _("The grounded lines have no map, because those with values do not span an area.")
    if not (selections or any(lines.resistivity_maps for _position, lines in study.lines)):
        return
    if not study.season.frame.has_degrees:
        yield _(
            "The survey has no crs or origin. So the grids have no CRS, the GeoJSON contours are "
            "in local metres, and no KML is written."
        )
    if not has_geotiff():
        yield _("GeoTIFF needs an optional package: pip install 'ced-fieldkit[geotiff]'")


def _data(study: MapStudy, selections: Sequence[MapSelection], files: list[Path]) -> dict[str, Any]:
    line_keys = ("name", "time_s", "apparent_resistivity_ohm_m", "first_sign_change_s")
    return {
        "crs": study.season.frame.crs,
        "power": study.power,
        "maps": [
            {
                "name": each.map.name,
                "ceds": [position.ced for position in each.map.positions],
                "component": each.map.component,
                "pickets": len(each.map.slices.pickets_xy),
                "times_s": each.map.slices.times_s[list(each.gates)],
                "depth_factor": each.depth_factor,
                "depths_m": each.depths_m,
            }
            for each in selections
        ],
        "agreement": [
            {"component": component, **asdict(each), "joined": each.joined}
            for component, found in study.agreements.items()
            for each in found
        ],
        "lines": [
            {"ced": position.ced, **dict(zip(line_keys, row, strict=True))}
            for position, lines in study.lines
            for row in _line_rows(lines)
        ],
        "files": [str(path) for path in files],
    }
