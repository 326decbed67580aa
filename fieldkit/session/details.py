"""The keys of `Setup.details`. They are stored in session files, so they are never renamed."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, cast


class SetupDetails(TypedDict, total=False):
    """What is known about some readings only. A key is absent where it does not apply."""

    # Readings recorded through a receiver's driver.
    slot: int  # the number of the receiver on this laptop
    gps_time: bool  # false if `Setup.time_s` is from the laptop's clock
    on_s: float  # the pulse timing that was sent to the receiver
    off_s: float
    overrides: Sequence[str]  # the checks before recording that the operator overrode
    line: Sequence[Sequence[float]]  # the (easting, northing) of both ends of a grounded line

    # Readings from imported or watched files.
    file: str  # the file's name
    format: str  # the `Format.key` of the file
    channel: str  # see `Setup.channel`
    profile: str
    comment: str
    stated_visit: int  # the visit number in the file, which `Setup.visit` may differ from
    sweeps: int  # how many of the file's sweeps were stacked, if more than one
    clock: str  # the file's time in ISO format, if it names no time zone
    array: Mapping[str, Any]  # the fields of a `LoopConfiguration`
    turn_off_s: float  # subtracted from the file's gate times, to match a Podbor pulse file
    crs: str  # the CRS of the position, in a session without a survey

    # Readings from watched files only.
    header: str  # the file's header, by which a later version of the file is recognised
    day: str  # the date in that header, in ISO format
    timed_by: str  # "saved" if timed by the saving of the file, "track" if by the GPS track
    since_s: float  # when the operator arrived at the picket
    saved: Mapping[str, Any]  # the fields of the `Stay` during which the file was saved
    replaces: Sequence[int]  # the uids of the readings that this one replaced
    first_uid: int  # the uid that the reading had before it was moved to another picket


def without_empty(details: Mapping[str, object]) -> SetupDetails:
    """The details that have a value."""
    return cast(SetupDetails, {key: value for key, value in details.items() if value})


def without_keys(details: SetupDetails, *keys: str) -> SetupDetails:
    return cast(SetupDetails, {key: value for key, value in details.items() if key not in keys})
