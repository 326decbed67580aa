"""Leaving out the pickets that lie on the source, where its own field cannot be computed."""

from collections.abc import Sequence
from itertools import compress

from fieldkit.i18n import ngettext
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import points_of, source_of
from planning.engine import off_wires

_MAX_NAMES = 20


def without_pickets_on_wires(survey: Survey) -> tuple[Survey, list[str]]:
    """The survey without its pickets on a wire or an electrode, and their names.

    If no receiver would remain, the survey is unchanged, and the engine will refuse it.
    """
    clear = off_wires(source_of(survey), points_of(survey))
    if clear.all() or not (clear.any() or survey.lines):
        return survey, []
    left_out = [picket.name for picket in compress(survey.pickets, ~clear)]
    return survey.model_copy(update={"pickets": tuple(compress(survey.pickets, clear))}), left_out


def on_wires_warnings(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    warning = ngettext(
        "{count} picket lies on a wire or an electrode and is left out; move it aside: {names}",
        "{count} pickets lie on a wire or an electrode and are left out; move them aside: {names}",
        len(names),
        names=", ".join(names[:_MAX_NAMES]) + (", …" if len(names) > _MAX_NAMES else ""),
    )
    return [warning]
