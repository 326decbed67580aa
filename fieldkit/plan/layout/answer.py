"""The text, tables and JSON of `plan layout`, also used for electrodes measured with live GPS."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.files.places import load_places
from fieldkit.files.text import shown
from fieldkit.forward.causes import has_targets
from fieldkit.i18n import _, ngettext
from fieldkit.plan.layout.built import Electrodes, electrodes_in
from fieldkit.plan.layout.grid import PicketGrid
from fieldkit.plan.layout.plot import draw_stakes
from fieldkit.plan.layout.save import save_layout
from fieldkit.plan.layout.sheet import electrode_table, north_note
from fieldkit.plan.layout.study import AsBuilt, LayoutStudy, study_layout
from fieldkit.plan.residual.corrections_answer import corrections_body, corrections_data
from fieldkit.survey.place_conversion import in_metres
from fieldkit.survey.schema import Survey
from fieldkit.units import metres

_MAX_NAMES = 10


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
    electrodes, warnings = _read_built(survey, built_file, encoding) if built_file else (None, [])
    study = study_layout(survey, progress, electrodes=electrodes, make_grid=grid, step_m=step_m)
    progress(_("Laying out"), 0.6)
    inputs = [*survey.paths, *filter(None, [built_file])]
    written = save_layout(study, out, stake_files, inputs)

    body, data = _body(study), {**_data(study), "stakes": list(map(vars, study.stakes))}
    if (grid or built_file) and out is None:
        body.append(_("The survey file is unchanged; --out writes one with this layout."))
    warnings += _warnings(study)
    if names := study.names_in_keep_out:
        listed = ", ".join(names[:_MAX_NAMES]) + ("…" if len(names) > _MAX_NAMES else "")
        warnings.append(_("In a keep-out area: {names}.", names=listed))
    data["files"] = list(map(str, written))
    return replace(_answer(study, body, data, warnings), written=written)


def built_answer(survey: Survey, electrodes: Electrodes) -> Answer:
    """Say whether the CED is good enough with these electrodes, and what would improve it."""
    study = study_layout(survey, electrodes=electrodes)
    return _answer(study, _body(study), _data(study), _warnings(study))


def _answer(
    study: LayoutStudy, body: list[str | Table], data: dict[str, Any], warnings: list[str]
) -> Answer:
    title = _("Layout: {title}", title=study.survey.title)
    return Answer(title, body, data, warnings, partial(draw_stakes, study.survey))


def _read_built(survey: Survey, path: Path, encoding: str | None) -> tuple[Electrodes, list[str]]:
    """The electrodes in a file of points, and warnings about how it was read."""
    places = in_metres(load_places(path, encoding), str(path), survey.frame)
    measured, warnings = electrodes_in(places, str(path), survey), list(places.assumed)
    warnings += [
        _(
            "Point {name} was taken as electrode {number} by its position.",
            name=shown(name),
            number=n,
        )
        for n, name in measured.doubtful.items()
    ]
    if measured.unmoved:
        warnings.append(
            _(
                "Exactly at the planned position, so perhaps not measured: {names}.",
                names=_electrode_names(measured.unmoved),
            )
        )
    return measured.electrodes, warnings


def _electrode_names(numbers: list[int]) -> str:
    return ", ".join(f"E{number}" for number in numbers)


def _body(study: LayoutStudy) -> list[str | Table]:
    survey, built = study.survey, study.built
    grid = [_grid_text(study.grid)] if study.grid else []
    if built:
        return [*_built_body(built), *grid, *corrections_body(built.corrections)]
    count = ngettext(
        "The survey has {count} picket.", "The survey has {count} pickets.", len(survey.pickets)
    )
    return [*grid, electrode_table(survey, study.stakes), north_note(survey), count]


def _built_body(built: AsBuilt) -> list[str | Table]:
    rows = [
        [
            f"E{offset.electrode}",
            *(f"{length:.1f}" for length in (*offset.at, offset.off_m)),
            f"{round(offset.azimuth_deg) % 360}°" if offset.off_m >= 0.05 else "",
        ]
        for offset in built.offsets
    ]
    columns = [_("Electrode"), _("Easting, m"), _("Northing, m"), _("Off plan, m"), _("Towards")]
    table = Table(_("Electrodes as built; E0 is the centre"), columns, rows)
    if not built.design_changed:
        return [table]
    note = _(
        "The ring of electrodes as a whole has a radius of {radius}, with ray 1 at "
        "{azimuth:.1f}°. This is not a defect, so each ray is compared with this ring.",
        radius=metres(built.ced.radius_m),
        azimuth=built.ced.azimuth_deg,
    )
    return [table, note]


def _grid_text(grid: PicketGrid) -> str:
    return _(
        "The grid spacing is {step}. Nodes left out: {residual} where the residual TE field is "
        "too strong, {keep_out} in keep-out areas and {far} beyond five CED radii.",
        step=metres(grid.step_m),
        **grid.left_out,
    )


def _warnings(study: LayoutStudy) -> list[str]:
    warnings = list(study.original.warnings)
    if study.built and study.built.unmeasured:
        names = _electrode_names(study.built.unmeasured)
        warnings.append(_("Not measured, so left as in the survey file: {names}.", names=names))
    if study.grid and study.original.pickets:
        warnings.append(
            ngettext(
                "The grid replaces the survey's {count} picket.",
                "The grid replaces the survey's {count} pickets.",
                len(study.original.pickets),
            )
        )
    if study.grid and not has_targets(study.survey):
        warnings.append(_("There is no [[target]], so the grid goes all round the CED."))
    return warnings


def _data(study: LayoutStudy) -> dict[str, Any]:
    data: dict[str, Any] = {}
    if study.built:
        data["as_built"] = list(map(asdict, study.built.offsets))
        data |= corrections_data(study.built.corrections)
    if study.grid:
        data["grid"] = {"step_m": study.grid.step_m, "left_out": study.grid.left_out}
    return data
