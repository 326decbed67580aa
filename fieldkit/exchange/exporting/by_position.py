"""Exporting several CED positions, so that their readings are labelled and never averaged."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.exchange.exporting.export_data import ExportData, ExportFiles, ExportOptions
from fieldkit.i18n import _

Writer = Callable[[ExportData, ExportOptions], ExportFiles]


def in_one_file(
    write: Writer, positions: Sequence[ExportData], options: ExportOptions
) -> ExportFiles:
    """For a format that can give each reading the label of its position."""
    rows = [replace(row, ced=data.ced) for data in positions for row in data.rows]
    title = ", ".join(dict.fromkeys(data.title for data in positions))
    output = write(replace(positions[0], title=title, rows=rows), options)
    if len({data.crs for data in positions}) > 1:
        output.warnings.append(
            _(
                "The positions' surveys differ in crs or origin, and each reading's easting and "
                "northing are in those of its own survey."
            )
        )
    return output


def in_separate_files(
    write: Writer, positions: Sequence[ExportData], options: ExportOptions
) -> ExportFiles:
    """For the other formats. Each file's name has the label of its position."""
    note = _("Each CED position has its own files, with the position's label in their names.")
    output = ExportFiles({}, 0, notes=[note])
    for data in positions:
        try:
            part = write(data, options)
        except InputError as error:
            message = _("{problem}; choose one position with --ced", problem=error.message)
            raise InputError(message, place=_("CED {label}", label=data.ced)) from None
        for path, content in part.files.items():
            output.files[_labelled_path(path, data.ced, options.out)] = content
        output.readings += part.readings
        output.warnings += [f"{data.ced}: {text}" for text in part.warnings]
        output.notes += [f"{data.ced}: {text}" for text in part.notes]
    return output


def _labelled_path(path: Path, label: str, out: Path) -> Path:
    """The label begins a name within a folder, and ends a name that the user gave."""
    if path == out:
        return path.with_stem(f"{path.stem}_{label}")
    return path.with_name(f"{label}_{path.name}")
