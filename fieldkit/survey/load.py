"""Reading a survey file."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fieldkit.errors import InputError
from fieldkit.files.text import at_line, decode, read_bytes, shown
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame, local_crs
from fieldkit.survey.crs_checks import datum_warnings, scale_warnings
from fieldkit.survey.document import SurveyDocument
from fieldkit.survey.errors import place_of, to_input_error
from fieldkit.survey.lenient_toml import lower_keys, strict_toml
from fieldkit.survey.resolve_files import resolve_files
from fieldkit.survey.schema import SURVEY_FORMAT, Survey
from fieldkit.survey.tables import OriginConfig
from fieldkit.survey.values import as_number, in_degrees

MAX_SURVEY_BYTES = 8 * 2**20


def load_survey(path: Path | str) -> Survey:
    path = Path(path)
    text = decode(read_bytes(path, limit_bytes=MAX_SURVEY_BYTES), str(path)).text
    return parse_survey(text, str(path), folder=path.parent)


def parse_survey(
    text: str,
    name: str = "survey",
    *,
    folder: Path | None = None,
    files: dict[str, bytes] | None = None,
    operation: str | None = None,
) -> Survey:
    """The survey in `text`, whose named files are in `files` or under `folder`.

    `operation` is the datum shift that was chosen when the same text was first read. A survey
    that has `files` and no `folder` is one stored in a session.
    """
    stored = folder is None and files is not None
    document = SurveyDocument(name, strict_toml(text), folder, dict(files or {}), stored)
    raw = read_tables(document)
    if isinstance(version := raw.get("format"), int) and version > SURVEY_FORMAT:
        raise InputError(
            _(
                "the file has format {found}, from a newer fieldkit; this one reads up to {known}",
                found=version,
                known=SURVEY_FORMAT,
            ),
            place=name,
        )
    try:
        frame = frame_of(raw, operation)
        if problem := frame.anchor_problem():
            raise InputError(problem)
        survey = Survey.model_validate(raw, context={"frame": frame}, by_name=False)
    except ValidationError as error:
        raise to_input_error(error, document) from None
    except InputError as error:
        place = place_of(["crs"] if "crs" in raw else [], document)
        raise InputError(error.message, place=place) from None
    survey._document, survey._frame = document, frame
    warnings = [*scale_warnings(survey), *datum_warnings(frame)]
    survey, notes = resolve_files(survey)
    survey._warnings = (*warnings, *notes)
    return survey


def read_tables(document: SurveyDocument) -> dict[str, Any]:
    try:
        raw: dict[str, Any] = lower_keys(tomllib.loads(document.text))
    except tomllib.TOMLDecodeError as error:
        lines = document.text.rstrip().split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        raise InputError(
            _(
                "{text} cannot be read as TOML ({cause})",
                text=shown(lines[number - 1], 60),
                cause=re.sub(r" \(at [^)]*\)$", "", str(error)),
            ),
            place=at_line(document.name, number),
        ) from None
    except ValueError as error:
        raise InputError(str(error), place=document.name) from None
    except RecursionError:
        raise InputError(_("the brackets are nested too deeply"), place=document.name) from None
    if isinstance(raw.get("crs"), int):
        raw["crs"] = f"EPSG:{raw['crs']}"
    return raw


def frame_of(raw: dict[str, Any], operation: str | None) -> Frame:
    """The coordinate system, which is needed first because the tables may hold degrees.

    Malformed values are skipped here, and reported when the tables are validated.
    """
    crs = raw["crs"] if isinstance(raw.get("crs"), str) else None
    if crs is None and "origin" in raw:
        with suppress(ValidationError):
            origin = OriginConfig.model_validate(raw["origin"])
            crs = local_crs(origin.longitude, origin.latitude)
    if isinstance(raw.get("crs_operation"), str):
        operation = raw["crs_operation"]
    anchor = None
    with suppress(ValueError, TypeError):
        point = _first_point(raw)
        if degrees := in_degrees(point):
            rough = Frame(crs, Frame(crs).from_degrees(*degrees), operation)
            anchor = rough.from_degrees(*degrees)
        else:
            easting, northing = map(as_number, point)
            anchor = easting, northing
    return Frame(crs, anchor, operation if crs else None)


def _first_point(raw: dict[str, Any]) -> Any:
    for steps in (("ced", "centre"), ("wire", 0, "path", 0), ("picket", 0, "at")):
        with suppress(LookupError, TypeError):
            value: Any = raw
            for step in steps:
                value = value[step]
            return value
    return None
