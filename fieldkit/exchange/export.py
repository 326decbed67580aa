"""`fieldkit export`: each format turns a day into the bytes of one file, or of a folder."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fieldkit.answer import Answer, Progress, as_json_value, no_progress
from fieldkit.errors import InputError
from fieldkit.exchange.day import Day, Entry
from fieldkit.exchange.slices import Slices, gridded, slices_of
from fieldkit.files.grids import write_surfer
from fieldkit.files.places import Places, Shape, write_gpx, write_kml
from fieldkit.files.readings import write_readings
from fieldkit.files.text import require_spare, safe_name, write_bytes
from fieldkit.files.tsikl import write_tsikl
from fieldkit.files.usf import write_usf
from fieldkit.language import _
from fieldkit.units import seconds


@dataclass(frozen=True)
class Request:
    out: Path
    time_s: float | None = None
    component: str | None = None

    @property
    def names_a_file(self) -> bool:
        return bool(self.out.suffix) and not self.out.is_dir()


@dataclass
class Output:
    files: dict[Path, bytes]
    readings: int
    warnings: list[str] = field(default_factory=list)


def export(
    day: Day,
    kind: str,
    request: Request,
    inputs: Sequence[Path] = (),
    progress: Progress = no_progress,
) -> Answer:
    """Nothing is written if any of the files would replace one of `inputs` or a session."""
    entries = [e for e in day.entries if request.component in (None, e.sounding.component)]
    day = Day(day.title, entries, day.frame, day.warnings)
    if not (day.entries if kind == "usf" else day.signals):
        raise InputError(_("there are no readings to export"), place=day.title)
    output = WRITERS[kind](day, request)
    for path in output.files:
        require_spare(path, inputs)
    for done, (path, data) in enumerate(output.files.items(), 1):
        progress(_("Writing"), done / len(output.files))
        write_bytes(path, data)
    counts = {"readings": output.readings, "files": len(output.files)}
    body = [_("Readings: {readings}. Files written: {files}.", **counts)]
    if any(entry.sounding.simulated for entry in entries):
        body.append(_("These readings are simulated, not field data."))
    data = {"format": kind, "readings": output.readings, "files": list(map(str, output.files))}
    warnings = [*day.warnings, *output.warnings]
    return Answer(_("Export to {path}", path=request.out), body, data, warnings)


def _csv(day: Day, request: Request) -> Output:
    def added(entry: Entry) -> dict[str, Sequence[object]]:
        if entry.judged is None:
            return {}
        gates = len(entry.sounding.times_s)
        return {
            "normalised_v_a_m2": entry.sounding.normalised().tolist(),
            "verdict": [entry.judged.verdict] * gates,
            "reasons": [entry.judged.reasons] * gates,
        }

    data = write_readings([e.sounding for e in day.signals], [added(e) for e in day.signals])
    return Output({request.out: data}, len(day.signals))


def _usf(day: Day, request: Request) -> Output:
    code = re.fullmatch(r"epsg:(\d+)", (day.frame.crs or "").lower())
    data = write_usf([entry.sounding for entry in day.entries], int(code[1]) if code else None)
    return Output({request.out: data}, len(day.entries))


def _tsikl(day: Day, request: Request) -> Output:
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
    warning = _("Tsikl files have no place for errors, components or gates marked as unusable.")
    return Output(files, len(soundings), [warning])


def _surfer(day: Day, request: Request) -> Output:
    return _maps(day, request, (".grd", ".xyz"))


def _xyz(day: Day, request: Request) -> Output:
    return _maps(day, request, (".xyz",))


def _maps(day: Day, request: Request, endings: tuple[str, ...]) -> Output:
    """A file per component and gate in a folder, or one slice where a file is named."""
    good = [e.sounding for e in day.signals if not (e.judged and e.judged.verdict == "remeasure")]
    placed = [sounding for sounding in good if sounding.xy]
    if not placed:
        raise InputError(_("no reading has a position to put on a map"), place=day.title)
    output = Output({}, len(placed), _left_out(len(day.signals) - len(placed)))
    components = sorted({str(sounding.component) for sounding in placed}, reverse=True)
    for component in components[: 1 if request.names_a_file else None]:
        slices = slices_of([sounding for sounding in placed if sounding.component == component])
        for gate in _gates(slices, request):
            time_s = slices.times_s[gate]
            stem = f"{component}_{gate + 1:03}_{time_s * 1e3:.4g}ms"
            paths = {ending: request.out / (stem + ending) for ending in endings}
            if request.names_a_file:
                is_list = request.out.suffix.lower() in (".xyz", ".dat")
                paths = {endings[-1 if is_list else 0]: request.out}
                note = _("The slice is {name} at {time}.", name=component, time=seconds(time_s))
                output.warnings += [note] if request.time_s != time_s or components[1:] else []
            if ".xyz" in paths:
                output.files[paths[".xyz"]] = _listed(slices, gate)
            if ".grd" in paths and (grid := gridded(slices.xy, slices.values[:, gate])):
                output.files[paths[".grd"]] = write_surfer(grid)
    if not output.files:
        raise InputError(_("a grid needs three pickets that are not in line"), place=day.title)
    if ".grd" in endings and all(path.suffix == ".xyz" for path in output.files):
        output.warnings += [] if request.names_a_file else [_("The pickets span no area to grid.")]
    return output


def _gates(slices: Slices, request: Request) -> Sequence[int]:
    times_s = slices.times_s
    valued = np.flatnonzero(np.isfinite(slices.values).any(axis=0)).tolist()
    if request.time_s is None:
        return valued[len(valued) // 2 :][:1] if request.names_a_file else valued
    if not times_s[0] / 1.2 <= request.time_s <= times_s[-1] * 1.2:
        message = _(
            "{value:g} is outside {low:g} to {high:g}",
            value=request.time_s,
            low=times_s[0],
            high=times_s[-1],
        )
        raise InputError(message, place="--time")
    return [int(np.abs(np.log(times_s / request.time_s)).argmin())]


def _listed(slices: Slices, gate: int) -> bytes:
    """X, Y, value, picket and profile without a header, as Podbor hands maps to Surfer."""
    rows = [
        f"{x:.2f} {y:.2f} {value:.7g} {_word(s.name)} {_word(s.profile or '0')}\r\n"
        for s, (x, y), value in zip(slices.pickets, slices.xy, slices.values[:, gate], strict=True)
        if np.isfinite(value)
    ]
    return "".join(rows).encode("cp1251", "replace")


def _word(name: str) -> str:
    return re.sub(r"[\s,;\"']+|^[=@+]", "_", name)


def _geojson(day: Day, request: Request) -> Output:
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
    return Output({request.out: data}, len(features), [] if in_degrees else [local])


def _waypoints(write: Callable[[Places, str], bytes]) -> Callable[[Day, Request], Output]:
    def writer(day: Day, request: Request) -> Output:
        visits: dict[str, list[Entry]] = {}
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
        return Output({request.out: data}, count, _left_out(len(day.signals) - count))

    return writer


def _described(entry: Entry) -> str:
    s, judged = entry.sounding, entry.judged
    words = [f"{s.component} #{s.visit}", *(vars(judged).values() if judged else ())]
    return ", ".join(filter(None, [*words, _("simulated") if s.simulated else ""]))


def _left_out(count: int) -> list[str]:
    note = _(
        "Readings left off the map, having no position or to be remeasured: {count}.", count=count
    )
    return [note] if count else []


WRITERS: dict[str, Callable[[Day, Request], Output]] = {
    "csv": _csv,
    "usf": _usf,
    "tsikl": _tsikl,
    "surfer": _surfer,
    "xyz": _xyz,
    "geojson": _geojson,
    "kml": _waypoints(write_kml),
    "gpx": _waypoints(write_gpx),
}
