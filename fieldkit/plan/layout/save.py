"""Saves a layout as a survey file and as stake-out files."""

from collections.abc import Callable, Sequence
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.outputs import check_output, write_outputs
from fieldkit.files.places import write_gpx, write_kml
from fieldkit.i18n import _
from fieldkit.plan.layout.built import Electrodes, as_built
from fieldkit.plan.layout.sheet import sheet_html
from fieldkit.plan.layout.stakes import stakes_csv, stakes_in_degrees
from fieldkit.plan.layout.study import LayoutStudy
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey

_STAKE_FORMATS: dict[str, Callable[[Survey], bytes]] = {
    ".gpx": lambda survey: write_gpx(stakes_in_degrees(survey), survey.title),
    ".kml": lambda survey: write_kml(stakes_in_degrees(survey), survey.title),
    ".csv": stakes_csv,
    ".html": sheet_html,
}


def save_layout(
    study: LayoutStudy, out: Path | None, stake_files: Sequence[Path], inputs: Sequence[Path]
) -> list[Path]:
    """Check every file before writing any, so that an error leaves none; return their paths."""
    contents = {}
    for path in stake_files:
        if path.suffix.lower() not in _STAKE_FORMATS:
            raise InputError(_("the name must end in .gpx, .kml, .csv or .html"), place=path)
        contents[path] = _STAKE_FORMATS[path.suffix.lower()](study.survey)
    paths = [out, *contents] if out else list(contents)
    for path in paths:
        check_output(path, inputs, contents.get(path))
    if out:
        _edited(study).save(out)
    write_outputs(contents)
    return paths


def save_built(
    survey: Survey, electrodes: Electrodes, path: Path, *, in_place: bool = False
) -> Survey:
    edit = SurveyEdit(survey)
    edit.set_ced(as_built(survey, electrodes))
    return edit.save(path, in_place=in_place)


def _edited(study: LayoutStudy) -> SurveyEdit:
    edit = SurveyEdit(study.original)
    if study.built:
        edit.set_ced(study.built.ced)
    if study.grid:
        edit.set_rows("grid", [])
        edit.set_rows("picket_file", [])
        edit.set_rows("picket", [{"name": p.name, "at": p.at} for p in study.grid.pickets])
    return edit
