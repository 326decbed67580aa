"""`fieldkit export`. Each format has a writer, which returns the contents of its files."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from fieldkit.answer import Answer, Progress, as_json_value, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.exporting.by_position import in_one_file, in_separate_files
from fieldkit.exchange.exporting.export_data import (
    CheckedReading,
    ExportData,
    ExportFiles,
    ExportOptions,
    ExportRow,
    export_data,
)
from fieldkit.exchange.exporting.sounding_files import pygimli_file, tsikl_files, usf_file
from fieldkit.exchange.exporting.surfer import left_off_the_map, write_grids, write_lists
from fieldkit.exchange.overwrite_guard import refuse_overwriting_inputs
from fieldkit.files.measurements.readings import write_readings
from fieldkit.files.outputs import stale_files_warning, write_outputs
from fieldkit.files.places import Places, Shape, write_gpx, write_kml
from fieldkit.i18n import _, ngettext
from fieldkit.session.ced_groups import labelled_warnings
from fieldkit.session.merge import MergedSessions

LABELLED_FORMATS = ("csv", "geojson", "kml", "gpx")
"""The formats in which one file holds the readings of several CED positions."""


def export(
    positions: Sequence[tuple[MergedSessions, Sequence[CheckedReading] | None]],
    kind: str,
    options: ExportOptions,
    progress: Progress = no_progress,
) -> Answer:
    """Write each CED position's readings or, if given, the checked ones in the format `kind`.

    Nothing is written if any of the files is refused.
    """
    parts = [export_data(merged, checked, options.component) for merged, checked in positions]
    if not (filled := [data for data in parts if (data.rows if kind == "usf" else data.signals)]):
        raise InputError(_("there are no readings to export"), place=parts[0].title)
    if len(parts) == 1:
        output = WRITERS[kind](parts[0], options)
    else:
        write = in_one_file if kind in LABELLED_FORMATS else in_separate_files
        output = write(WRITERS[kind], filled, options)
    for merged, _checked in positions:
        refuse_overwriting_inputs(output.files, merged.files, merged.survey)
    write_outputs(output.files, progress)
    if options.out.is_dir():
        output.warnings += stale_files_warning(options.out, output.files)
    exported = ngettext(
        "{count} reading was exported.", "{count} readings were exported.", output.readings
    )
    written = ngettext(
        "{count} file was written.", "{count} files were written.", len(output.files)
    )
    body = [f"{exported} {written}", *output.notes]
    if any(row.sounding.simulated for data in parts for row in data.rows):
        body.append(_("These readings are simulated, not field data."))
    facts = {"format": kind, "readings": output.readings, "files": list(map(str, output.files))}
    if len(parts) > 1:
        facts["positions"] = [data.ced for data in filled]
    warnings = [*labelled_warnings({data.ced: data.warnings for data in parts}), *output.warnings]
    return Answer(_("Export to {path}", path=options.out), body, facts, warnings)


def _csv(data: ExportData, options: ExportOptions) -> ExportFiles:
    def added_columns(row: ExportRow) -> dict[str, Sequence[object]]:
        gates = len(row.sounding.times_s)
        labels: dict[str, Sequence[object]] = {k: [v] * gates for k, v in row.labels().items()}
        if row.qc is None:
            return labels
        return {
            "normalised_v_a_m2": row.sounding.normalised().tolist(),
            **{key: [text] * gates for key, text in row.qc.columns().items()},
            **labels,
        }

    content = write_readings(
        [row.sounding for row in data.signals], [added_columns(row) for row in data.signals]
    )
    return ExportFiles({options.out: content}, len(data.signals))


def _geojson(data: ExportData, options: ExportOptions) -> ExportFiles:
    in_degrees = any(row.degrees for row in data.signals)
    features = []
    for row in data.signals:
        s, at = row.sounding, row.degrees if in_degrees else row.sounding.xy
        properties = {
            **row.labels(),
            "picket": s.name,
            "reading": s.visit,
            "component": s.component,
            "easting_m": s.xy and s.xy[0],
            "northing_m": s.xy and s.xy[1],
            "current_a": s.current_a,
            "sensor_area_m2": s.area_m2,
            "simulated": s.simulated,
            **(row.qc.columns() if row.qc else {}),
            "times_s": s.times_s,
            "voltage_v": s.voltage_v,
            "error_v": s.error_v,
            "usable": s.usable,
        }
        point = {"type": "Point", "coordinates": at} if at else None
        features.append({"type": "Feature", "geometry": point, "properties": properties})
    document = {"type": "FeatureCollection", "name": data.title, "features": features}
    content = json.dumps(as_json_value(document), ensure_ascii=False).encode()
    local = _("The survey has no crs or origin, so the coordinates are local metres, not degrees.")
    return ExportFiles({options.out: content}, len(features), [] if in_degrees else [local])


def _waypoints(
    write: Callable[[Places, str], bytes],
) -> Callable[[ExportData, ExportOptions], ExportFiles]:
    def writer(data: ExportData, options: ExportOptions) -> ExportFiles:
        visits: dict[str, list[ExportRow]] = {}
        for row in data.signals:
            if row.degrees:
                name = row.sounding.name + (f" [{row.ced}]" if row.ced else "")
                visits.setdefault(name, []).append(row)
        if not visits:
            message = _("no reading has a latitude and longitude; give --survey with crs or origin")
            raise InputError(message, place=data.title)
        points = tuple(
            Shape(name, np.array([group[-1].degrees]), note="; ".join(map(_described, group)))
            for name, group in visits.items()
        )
        count = sum(map(len, visits.values()))
        content = write(Places(points), data.title)
        return ExportFiles(
            {options.out: content}, count, left_off_the_map(len(data.signals) - count)
        )

    return writer


def _described(row: ExportRow) -> str:
    s, qc = row.sounding, row.qc
    words = [f"{s.component} #{s.visit}", *((qc.grade.value, " ".join(qc.reasons)) if qc else ())]
    return ", ".join(filter(None, [*words, _("simulated") if s.simulated else ""]))


WRITERS: dict[str, Callable[[ExportData, ExportOptions], ExportFiles]] = {
    "csv": _csv,
    "usf": usf_file,
    "pygimli": pygimli_file,
    "tsikl": tsikl_files,
    "surfer": write_grids,
    "xyz": write_lists,
    "geojson": _geojson,
    "kml": _waypoints(write_kml),
    "gpx": _waypoints(write_gpx),
}
