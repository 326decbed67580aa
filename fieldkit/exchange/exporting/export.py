"""`fieldkit export`: each format turns a day into the bytes of one file, or of a folder."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fieldkit.answer import Answer, Progress, as_json_value, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.exporting.export_data import (
    ExportData,
    ExportFiles,
    ExportOptions,
    ExportRow,
)
from fieldkit.exchange.exporting.surfer import left_off_the_map, write_grids, write_lists
from fieldkit.exchange.overwrite_guard import spare_originals
from fieldkit.files.places import Places, Shape, write_gpx, write_kml
from fieldkit.files.readings import write_readings
from fieldkit.files.text import safe_name, write_bytes
from fieldkit.files.tsikl import write_tsikl
from fieldkit.files.usf import write_usf
from fieldkit.i18n import _


def export(
    day: ExportData,
    kind: str,
    request: ExportOptions,
    sessions: Sequence[Path],
    progress: Progress = no_progress,
) -> Answer:
    """Nothing is written if any of the files would replace an input, an original or a session."""
    entries = [e for e in day.entries if request.component in (None, e.sounding.component)]
    day = replace(day, entries=entries)
    if not (day.entries if kind == "usf" else day.signals):
        raise InputError(_("there are no readings to export"), place=day.title)
    output = WRITERS[kind](day, request)
    spare_originals(output.files, sessions, day.survey)
    for done, (path, data) in enumerate(output.files.items(), 1):
        progress(_("Writing files"), done / len(output.files))
        write_bytes(path, data)
    counts = {"readings": output.readings, "files": len(output.files)}
    body = [_("Readings: {readings}. Files written: {files}.", **counts), *output.notes]
    if any(entry.sounding.simulated for entry in entries):
        body.append(_("These readings are simulated, not field data."))
    facts = {"format": kind, "readings": output.readings, "files": list(map(str, output.files))}
    warnings = [*day.warnings, *output.warnings]
    return Answer(_("Export to {path}", path=request.out), body, facts, warnings)


def _csv(day: ExportData, request: ExportOptions) -> ExportFiles:
    def added(entry: ExportRow) -> dict[str, Sequence[object]]:
        if entry.judged is None:
            return {}
        gates = len(entry.sounding.times_s)
        return {
            "normalised_v_a_m2": entry.sounding.normalised().tolist(),
            **{key: [words] * gates for key, words in vars(entry.judged).items()},
        }

    data = write_readings([e.sounding for e in day.signals], [added(e) for e in day.signals])
    return ExportFiles({request.out: data}, len(day.signals))


def _usf(day: ExportData, request: ExportOptions) -> ExportFiles:
    code = re.fullmatch(r"epsg:(\d+)", (day.frame.crs or "").lower())
    data = write_usf([entry.sounding for entry in day.entries], int(code[1]) if code else None)
    return ExportFiles({request.out: data}, len(day.entries))


def _tsikl(day: ExportData, request: ExportOptions) -> ExportFiles:
    soundings = [entry.sounding for entry in day.signals if entry.sounding.usable.any()]
    files: dict[Path, bytes] = {}
    taken: set[str] = set()
    for s in soundings:
        name = safe_name("_".join(filter(None, (s.name, str(s.visit), s.component, s.channel))))
        while name.casefold() in taken:
            name += "_"
        taken.add(name.casefold())
        alone = len(soundings) == 1 and request.names_a_file
        files[request.out if alone else request.out / f"{name}.txt"] = write_tsikl(s, day.title)
    warning = _("Tsikl files have no place for errors, and leave out gates marked as unusable.")
    return ExportFiles(files, len(soundings), [warning])


def _geojson(day: ExportData, request: ExportOptions) -> ExportFiles:
    in_degrees = any(entry.degrees for entry in day.signals)
    features = []
    for entry in day.signals:
        s, at = entry.sounding, entry.degrees if in_degrees else entry.sounding.xy
        properties = {
            "picket": s.name,
            "reading": s.visit,
            "component": s.component,
            "easting_m": s.xy and s.xy[0],
            "northing_m": s.xy and s.xy[1],
            "current_a": s.current_a,
            "sensor_area_m2": s.area_m2,
            "simulated": s.simulated,
            **(vars(entry.judged) if entry.judged else {}),
            "times_s": s.times_s,
            "voltage_v": s.voltage_v,
            "error_v": s.error_v,
            "usable": s.usable,
        }
        point = {"type": "Point", "coordinates": at} if at else None
        features.append({"type": "Feature", "geometry": point, "properties": properties})
    document = {"type": "FeatureCollection", "name": day.title, "features": features}
    data = json.dumps(as_json_value(document), ensure_ascii=False).encode()
    local = _("The survey has no crs or origin, so the coordinates are local metres, not degrees.")
    return ExportFiles({request.out: data}, len(features), [] if in_degrees else [local])


def _waypoints(
    write: Callable[[Places, str], bytes],
) -> Callable[[ExportData, ExportOptions], ExportFiles]:
    def writer(day: ExportData, request: ExportOptions) -> ExportFiles:
        visits: dict[str, list[ExportRow]] = {}
        for entry in day.signals:
            if entry.degrees:
                visits.setdefault(entry.sounding.name, []).append(entry)
        if not visits:
            message = _("no reading has a place on the globe; give a --survey with crs or origin")
            raise InputError(message, place=day.title)
        points = tuple(
            Shape(name, np.array([group[-1].degrees]), note="; ".join(map(_described, group)))
            for name, group in visits.items()
        )
        count = sum(map(len, visits.values()))
        data = write(Places(points), day.title)
        return ExportFiles({request.out: data}, count, left_off_the_map(len(day.signals) - count))

    return writer


def _described(entry: ExportRow) -> str:
    s, judged = entry.sounding, entry.judged
    words = [f"{s.component} #{s.visit}", *((judged.verdict, judged.reasons) if judged else ())]
    return ", ".join(filter(None, [*words, _("simulated") if s.simulated else ""]))


WRITERS: dict[str, Callable[[ExportData, ExportOptions], ExportFiles]] = {
    "csv": _csv,
    "usf": _usf,
    "tsikl": _tsikl,
    "surfer": write_grids,
    "xyz": write_lists,
    "geojson": _geojson,
    "kml": _waypoints(write_kml),
    "gpx": _waypoints(write_gpx),
}
