"""`fieldkit plan layout`, and the same for electrodes taken at the live GPS position."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.errors import InputError
from fieldkit.files.places import PLACES_LIMIT_BYTES, read_places, write_gpx, write_kml
from fieldkit.files.text import read_bytes, refuse_overwrite, write_bytes
from fieldkit.i18n import _
from fieldkit.plan.layout.built import Electrodes, as_built, electrodes_in, planned_electrodes
from fieldkit.plan.layout.grid import kept_out, picket_grid
from fieldkit.plan.layout.sheet import draw_stakes, electrode_table, north_note, sheet_html
from fieldkit.plan.layout.stakes import stakes_csv, stakes_in_degrees, stakes_of
from fieldkit.plan.residual.corrections import remedy_report
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from fieldkit.units import metres

STAKE_FILES: dict[str, Callable[[Survey], bytes]] = {
    ".gpx": lambda survey: write_gpx(stakes_in_degrees(survey), survey.title),
    ".kml": lambda survey: write_kml(stakes_in_degrees(survey), survey.title),
    ".csv": stakes_csv,
    ".html": sheet_html,
}


@dataclass
class _Work:
    """The survey as it changes, its text, and what there is to say about it."""

    survey: Survey
    edit: SurveyEdit
    body: list[str | Table] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def answer(self) -> Answer:
        survey = self.survey
        title = _("Layout: {title}", title=survey.title)
        return Answer(title, self.body, self.data, self.warnings, lambda f: draw_stakes(f, survey))


def layout_answer(
    survey: Survey,
    *,
    grid: bool = False,
    step_m: float | None = None,
    built_file: Path | None = None,
    stake_files: Sequence[Path] = (),
    out: Path | None = None,
    encoding: str | None = None,
    progress: Progress = no_progress,
) -> Answer:
    """Nothing is written unless everything asked for can be."""
    work = _Work(survey, SurveyEdit(survey))
    if built_file:
        places = read_places(read_bytes(built_file, PLACES_LIMIT_BYTES), str(built_file), encoding)
        found = electrodes_in(places, str(built_file), survey)
        work.warnings += [*places.assumed, *found.warnings]
        _take_electrodes(work, found.electrodes)
    if grid:
        progress(_("Laying out"), 0.0)
        _lay_grid(work, step_m)
    _list_stakes(work, with_table=built_file is None)
    if built_file:
        progress(_("Laying out"), 0.3)
        _judge(work)
    progress(_("Laying out"), 0.6)
    _write(work, stake_files, out, [*survey.paths, *filter(None, [built_file])])
    if (grid or built_file) and out is None:
        work.body.append(_("The survey file is unchanged; --out writes one with this layout."))
    return work.answer()


def built_answer(survey: Survey, electrodes: Electrodes) -> Answer:
    """Whether the CED is good enough with these electrodes, and what would help."""
    work = _Work(survey, SurveyEdit(survey))
    _take_electrodes(work, electrodes)
    _judge(work)
    return work.answer()


def save_built(
    survey: Survey, electrodes: Electrodes, path: Path, *, in_place: bool = False
) -> Survey:
    edit = SurveyEdit(survey)
    edit.set_ced(as_built(survey, electrodes))
    return edit.save(path, in_place=in_place)


def _take_electrodes(work: _Work, electrodes: Electrodes) -> None:
    before, built = ced_of(work.survey), as_built(work.survey, electrodes)
    planned = planned_electrodes(before.as_designed())
    rows, facts = [], []
    for number, point in sorted(electrodes.items()):
        east, north = (point - planned[number]).tolist()
        off_m, towards = math.hypot(east, north), math.degrees(math.atan2(east, north)) % 360
        direction = f"{round(towards) % 360}°" if off_m >= 0.05 else ""
        rows.append([f"E{number}", f"{point[0]:.1f}", f"{point[1]:.1f}", f"{off_m:.1f}", direction])
        facts.append({"electrode": number, "at": point, "off_m": off_m, "azimuth_deg": towards})
    columns = [_("Electrode"), _("Easting, m"), _("Northing, m"), _("Off plan, m"), _("Towards")]
    work.body.append(Table(_("Electrodes as built; E0 is the centre"), columns, rows))
    work.data["as_built"] = facts
    if missing := [f"E{n}" for n in range(built.rays + 1) if n not in electrodes]:
        names = ", ".join(missing)
        work.warnings.append(
            _("Not measured, so taken as the survey has them: {names}.", names=names)
        )
    if (built.radius_m, built.azimuth_deg) != (before.radius_m, before.azimuth_deg):
        note = _(
            "The ring as a whole has a radius of {radius} and ray 1 at {azimuth:.1f}°. That is no "
            "defect, so the rays are judged against it.",
            radius=metres(built.radius_m),
            azimuth=built.azimuth_deg,
        )
        work.body.append(note)
    work.survey = with_ced(work.survey, built)
    work.edit.set_ced(built)


def _judge(work: _Work) -> None:
    body, data = remedy_report(work.survey)
    work.body += body
    work.data |= data


def _lay_grid(work: _Work, step_m: float | None) -> None:
    grid = picket_grid(work.survey, step_m)
    if work.survey.pickets:
        note = _("The grid replaces the survey's pickets: {count}.", count=len(work.survey.pickets))
        work.warnings.append(note)
    if not work.survey.targets:
        work.warnings.append(_("There is no [[target]], so the grid goes all round the CED."))
    work.survey = work.survey.model_copy(update={"pickets": tuple(grid.pickets)})
    work.edit.set_rows("grid", [])
    work.edit.set_rows("picket_file", [])
    work.edit.set_rows("picket", [{"name": p.name, "at": p.at} for p in grid.pickets])
    work.data["grid"] = {"step_m": grid.step_m, "left_out": grid.left_out}
    work.body.append(
        _(
            "The grid's step is {step}. Nodes left out: {residual} in the residual's zone, "
            "{keep_out} in keep-out areas, {far} beyond five radii.",
            step=metres(grid.step_m),
            **grid.left_out,
        )
    )


def _list_stakes(work: _Work, with_table: bool) -> None:
    survey = work.survey
    stakes = stakes_of(survey)
    if with_table:
        work.body += [electrode_table(survey, stakes), north_note(survey)]
        work.body.append(_("Pickets: {count}.", count=len(survey.pickets)))
    work.data["stakes"] = [vars(stake) for stake in stakes]
    barred = kept_out(survey, np.array([(s.easting_m, s.northing_m) for s in stakes]))
    if names := [stake.name for stake, inside in zip(stakes, barred, strict=True) if inside]:
        listed = ", ".join(names[:10]) + ("…" if names[10:] else "")
        work.warnings.append(_("In a keep-out area: {names}.", names=listed))


def _write(work: _Work, stake_files: Sequence[Path], out: Path | None, inputs: list[Path]) -> None:
    files = {}
    for path in stake_files:
        if path.suffix.lower() not in STAKE_FILES:
            raise InputError(_("the name must end in .gpx, .kml, .csv or .html"), place=path)
        files[path] = STAKE_FILES[path.suffix.lower()](work.survey)
    written = [*filter(None, [out]), *files]
    for path in written:
        refuse_overwrite(path, inputs)
    if out:
        work.edit.save(out)
    for path, data in files.items():
        write_bytes(path, data)
    work.data["files"] = list(map(str, written))
    if written:
        work.body.append(_("Written: {names}.", names=", ".join(work.data["files"])))
