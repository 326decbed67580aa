"""What a watched file says of its own picket, component and date."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import PurePath

from fieldkit.exchange.importing.formats import Parsed
from fieldkit.exchange.importing.picket_match import PicketMatcher
from fieldkit.files.measurements.sounding import COMPONENT_SPELLINGS, Sounding
from fieldkit.files.numbers import parse_moment

_DATE = re.compile(r"\b\d{1,4}[./-]\d\d?[./-]\d{2,4}\b")


@dataclass(frozen=True)
class FileHeader:
    """`text` is the profile and picket as written, and `picket` the name that they stand for."""

    text: str
    picket: str | None
    component: str | None
    day: date | None


def header_text(sounding: Sounding) -> str:
    return f"{sounding.profile}-{sounding.name}" if sounding.profile else sounding.name


def read_header(
    file: Parsed, soundings: Sequence[Sounding], pickets: PicketMatcher, components: Collection[str]
) -> FileHeader:
    """The header of a file whose new `soundings` all belong to one picket."""
    first, stem = soundings[0], PurePath(file.name).stem
    picket = pickets.named(first.name, first.profile)
    if picket is None and not _is_placeholder(first, stem, pickets):
        picket = header_text(first) if file.format.counts_by_profile else first.name
    component = first.component or _component_in_name(stem, components)
    return FileHeader(header_text(first), picket, component, _day(first))


def _is_placeholder(sounding: Sounding, stem: str, pickets: PicketMatcher) -> bool:
    """Whether the name is only the file's name or a counter, which contradicts no picket."""
    if sounding.profile:
        return False
    if sounding.name.isdigit():
        return not any(name.isdigit() for name in pickets.at)
    return sounding.name == stem


def _component_in_name(stem: str, components: Collection[str]) -> str | None:
    """The survey's component that ends a file's name, as in P1-2_phi."""
    ending = re.search(r"(?<=[\d\W_])[^\W\d_]+$", stem.casefold())
    component = COMPONENT_SPELLINGS.get(ending[0]) if ending else None
    return component if component in components else None


def _day(sounding: Sounding) -> date | None:
    if taken_at := sounding.taken_at:
        return taken_at.date()
    # A Tsikl file has a date without a time of day, and its reader keeps that in the comment.
    written = _DATE.findall(sounding.comment)
    moment = parse_moment(written[-1]) if written else None
    return moment.date() if moment else None
