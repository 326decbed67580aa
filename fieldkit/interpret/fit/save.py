"""The files of a fit: a survey with the bodies, tomorrow's list, and the maps."""

from collections.abc import Sequence
from pathlib import Path

from fieldkit.errors import InputError
from fieldkit.files.outputs import check_output, write_outputs
from fieldkit.i18n import _
from fieldkit.interpret.fit.answer import body_keys
from fieldkit.interpret.fit.settings import PROPERTY
from fieldkit.interpret.fit.source_field import scaled_earth
from fieldkit.interpret.fit.study import FitStudy
from fieldkit.qc.next_day import PlannedVisit, require_list_name
from fieldkit.qc.result import QcResult
from fieldkit.qc.season.tomorrow import list_bytes
from fieldkit.survey.crs import Frame
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.reproject import reprojected_points
from fieldkit.survey.to_model import earth_of


def check_names(results: Sequence[QcResult], out: Path | None, lists: Sequence[Path]) -> None:
    """Refuse a wrong name before the long work."""
    if out:
        check_output(out)
        if out.suffix.lower() != ".toml":
            raise InputError(_("the name of a survey file must end in .toml"), place=out)
    for result in results:
        for path in lists:
            require_list_name(result.day, path)


def save_fit(
    study: FitStudy, results: Sequence[QcResult], out: Path | None, lists: Sequence[Path]
) -> list[Path]:
    """Write the files and return their paths.

    Without bodies, no survey is written. Pickets that add little are left off the lists.
    """
    visits = {} if study.pickets_add_little else suggested_visits(study, results)
    contents = {path: list_bytes(results, path, visits) for path in lists}
    for path, data in contents.items():
        check_output(path, data=data)
    written = list(contents)
    if out and study.bodies:
        survey_with_bodies(study, results).save(out)
        written.insert(0, out)
    write_outputs(contents)
    return written


def survey_with_bodies(study: FitStudy, results: Sequence[QcResult]) -> SurveyEdit:
    """The latest survey in the fit's CRS, with the fitted bodies and background as its own."""
    converted = _converted_frames(study, results)
    survey = [p.survey for p in study.readings.positions if p.ced not in converted][-1]
    edit = SurveyEdit(survey)
    for kind in PROPERTY:
        edit.set_rows(kind, [body_keys(fitted) for fitted in study.bodies if fitted.kind == kind])
    if study.background and study.background.value != 1:
        edit.set_layers(scaled_earth(earth_of(survey), study.background.value))
    return edit


def suggested_visits(study: FitStudy, results: Sequence[QcResult]) -> dict[str, list[PlannedVisit]]:
    """The suggested pickets as entries of tomorrow's list, by the label of the CED position."""
    visits: dict[str, list[PlannedVisit]] = {}
    converted = _converted_frames(study, results)
    for picket in study.pickets:
        east, north = picket.at
        if frame := converted.get(picket.ced):
            ((east, north),) = reprojected_points([picket.at], study.readings.frame, frame).tolist()
        why = _("Narrows the ranges of the fitted bodies.")
        visit = PlannedVisit(picket.name, (east, north), "infill", why, picket.components)
        visits.setdefault(picket.ced, []).append(visit)
    return visits


def _converted_frames(study: FitStudy, results: Sequence[QcResult]) -> dict[str, Frame]:
    """The own frames of the positions whose coordinates were converted for the fit, by label."""
    days = {result.day.ced: result.day for result in results}
    positions = study.readings.positions
    return {p.ced: days[p.ced].frame for p in positions if p.survey is not days[p.ced].survey}
