"""Writing a new survey file from a preset, optionally at a given position."""

import re
from pathlib import Path

from fieldkit.answer import Answer
from fieldkit.errors import InputError
from fieldkit.files.outputs import refuse_unless_forced, write_output
from fieldkit.i18n import _
from fieldkit.survey.editing.draft import Draft
from fieldkit.survey.editing.move import crs_code, moved, zones_for
from fieldkit.survey.editing.typed import TypedPosition, parse_position
from fieldkit.survey.presets import PRESETS, preset_text


def write_preset(name: str, path: Path, at: str | None = None, crs: str | None = None) -> Answer:
    """Write a new survey file; an existing file is replaced only when forced."""
    draft, placed = Draft(path, preset_text(name)), Answer("", [], {})
    if at is not None:
        draft, placed = _placed(draft, at, crs)
    elif crs is not None:
        raise InputError(_("--crs needs --at, the position of the CED's centre"))
    if path.exists():
        refuse_unless_forced(_("the file exists already"), path)
    write_output(path, draft.text.encode())
    typed = str(path) if re.fullmatch(r"[\w./\\:-]+", str(path)) else f'"{path}"'
    advice = _(
        "Wrote {file}. To change it, run fieldkit and choose Edit survey, or use a text editor. "
        "Then try: fieldkit plan residual {file}",
        file=typed,
    )
    data = {"file": str(path), "preset": name.lower(), **placed.data}
    return Answer(_(PRESETS[name.lower()]), [*placed.body, advice], data, warnings=placed.warnings)


def _placed(draft: Draft, at: str, crs: str | None) -> tuple[Draft, Answer]:
    """The draft at the typed position, and a description of where that is."""
    position = parse_position(at, small_is_degrees=True)
    zones = [] if crs else zones_for(position)
    crs = zones[0].crs if zones else crs_code(crs or "")
    result = moved(draft, position, crs)
    survey = result.draft.survey()
    east, north = result.centre
    body = [_("The CED's centre is at easting {x:.10g} m, northing {y:.10g} m.", x=east, y=north)]
    warnings = list(survey.warnings)
    if crs is None:
        warnings.append(
            _("These metres do not show their zone, so GPS cannot be used. Give it with --crs.")
        )
    else:
        degrees = TypedPosition(survey.frame.to_degrees(east, north), in_degrees=True)
        body.append(
            _(
                "The coordinate system is {name}, and the centre is at {degrees} on WGS 84.",
                name=survey.frame.system.name,
                degrees=str(degrees),
            )
        )
    if others := ", ".join(f"{zone.crs} ({zone.name})" for zone in zones[1:]):
        body.append(_("To use another system, add --crs: {zones}.", zones=others))
    if zones and not position.in_degrees:
        warnings.append(
            _("The datum was assumed. A wrong one shifts GPS positions by about 100 m.")
        )
    data = {"crs": crs, "centre": [east, north]}
    return result.draft, Answer("", list(body), data, warnings=warnings)
