"""The summary of QC over several CED positions, for the terminal and JSON."""

from collections.abc import Mapping, Sequence
from typing import Any

from fieldkit.answer import Answer, Table
from fieldkit.i18n import _, ngettext
from fieldkit.qc.result import QcResult
from fieldkit.qc.summary import summarise, title_of
from fieldkit.session.ced_groups import labelled_warnings
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.units import MISSING, metres


def summarise_positions(results: Sequence[QcResult]) -> Answer:
    """The summaries of the positions one after another, under a table of them all."""
    answers = {result.day.ced: summarise(result) for result in results}
    if len(results) == 1:
        return answers[results[0].day.ced]
    body: list[str | Table] = [positions_table(results)]
    for result in results:
        body += [f"— {position_title(result.day)} —", *answers[result.day.ced].body]
    data = _joined_data({ced: answer.data for ced, answer in answers.items()})
    data["positions"] = [_position_data(r, answers[r.day.ced].data) for r in results]
    warnings = labelled_warnings({ced: answer.warnings for ced, answer in answers.items()})
    return Answer(season_title(results), body, data, warnings)


def season_title(results: Sequence[QcResult]) -> str:
    if len(results) == 1:
        return title_of(results[0].day)
    return ngettext("QC of {count} CED position", "QC of {count} CED positions", len(results))


def position_title(day: MergedSessions) -> str:
    name = day.survey and day.survey.name
    return _("CED {label}", label=day.ced) + (f" ({name})" if name else "")


def positions_table(results: Sequence[QcResult]) -> Table:
    rows = []
    for result in results:
        survey = result.day.survey
        radius = metres(survey.ced.radius_m) if survey and survey.ced else MISSING
        counts = map(str, result.counts().values())
        fit, name = result.source_fit, (survey and survey.name) or MISSING
        faults = MISSING if fit.obstacle else str(sum(fault.certain for fault in fit.faults))
        rows.append([result.day.ced, name, radius, *counts, faults])
    columns = [_("CED"), _("Survey"), _("Radius"), *(grade.word.capitalize() for grade in Grade)]
    return Table(_("CED positions"), [*columns, _("Source faults")], rows)


def _position_data(result: QcResult, data: Mapping[str, Any]) -> dict[str, Any]:
    survey = result.day.survey
    ced = survey.ced if survey else None
    return {
        "ced": result.day.ced,
        "name": survey and survey.name,
        "centre": result.day.centre,
        "radius_m": ced and ced.radius_m,
        "azimuth_deg": ced and ced.azimuth_deg,
        **{key: data[key] for key in ("counts", "subtracted", "source")},
    }


def _joined_data(by_label: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """The keys of one position's data, with values that cover all the positions."""
    keys = dict.fromkeys(key for data in by_label.values() for key in data)
    joined = {}
    for key in keys:
        values = {ced: data[key] for ced, data in by_label.items() if data.get(key) is not None}
        joined[key] = _joined_value(key, values) if values else None
    return joined


def _joined_value(key: str, values: Mapping[str, Any]) -> Any:
    """Lists are concatenated and their records labelled; counts are added."""
    first = next(iter(values.values()))
    if isinstance(first, Mapping):
        return _joined_data(values)
    if isinstance(first, list | tuple):
        items = [(ced, item) for ced, each in values.items() for item in each]
        if all(isinstance(item, Mapping) for _ced, item in items):
            return [{**item, "ced": ced} for ced, item in items]
        return sorted({item for _ced, item in items})
    if isinstance(first, bool):
        return any(values.values())
    if isinstance(first, int):
        return sum(values.values())
    if key == "text":
        return " ".join(f"{ced}: {text}" for ced, text in values.items())
    return first
