"""Decoding NMEA 0183 bytes into fixes. A doubtful position or date is never reported as valid."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

import pynmea2

DAY_S = 86_400
METRES_PER_DEGREE = 111_195.0
"""Along a meridian of the mean sphere."""
_ROLLOVER_S = 1024 * 7 * DAY_S
# Receivers that lose count of GPS weeks fall back to 1980 or 1999.
_FIRST_YEAR, _LAST_YEAR = 2000, 2079
_LONGEST_SENTENCE = 200
_BODY = rb"\$[A-Z]{5},[^$*\x00-\x1f\x7f-\xff]{0,%d}" % _LONGEST_SENTENCE
_SENTENCE = re.compile(_BODY + rb"(?:(\*[0-9A-Fa-f]{2})|[\r\n])")
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?")


class Quality(StrEnum):
    """Estimated, manual and simulated positions count as `NONE`."""

    NONE = "none"
    SINGLE = "single"
    DIFFERENTIAL = "differential"
    RTK_FLOAT = "rtk_float"
    RTK_FIXED = "rtk_fixed"


_GGA_QUALITY = {
    "1": Quality.SINGLE,
    "2": Quality.DIFFERENTIAL,
    "3": Quality.SINGLE,
    "4": Quality.RTK_FIXED,
    "5": Quality.RTK_FLOAT,
    "9": Quality.DIFFERENTIAL,
}
_MODE_QUALITY = {
    "": Quality.SINGLE,
    "A": Quality.SINGLE,
    "P": Quality.SINGLE,
    "D": Quality.DIFFERENTIAL,
    "R": Quality.RTK_FIXED,
    "F": Quality.RTK_FLOAT,
}
_BEST_MODE_FIRST = "RFDPA"
_EPOCH_SENTENCES = ("GGA", "GNS", "RMC", "GLL", "ZDA")
_FOOT_M = 0.3048
# PZ-90, the datum of GLONASS, agrees with WGS 84 to about a metre.
_WGS84_CODES = ("W84", "P90", "")


@dataclass(frozen=True)
class Fix:
    """One epoch in WGS 84. Without a valid position every other field is None.

    `time_s` (POSIX, UTC) is None also when the date cannot be trusted. Altitude is above sea level.
    `unknown_datum` is the receiver's code for a datum that could not be converted to WGS 84.
    """

    quality: Quality = Quality.NONE
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    time_s: float | None = None
    altitude_m: float | None = None
    satellites: int | None = None
    hdop: float | None = None
    unknown_datum: str | None = None

    @property
    def valid(self) -> bool:
        return self.quality is not Quality.NONE


# Fields are kept as text: pynmea2's conversions turn an empty position into 0, 0, hand back
# the raw string when they fail, and raise on second 60.
_Fields = dict[str, str]


@dataclass(frozen=True)
class _Datum:
    """What a DTM sentence declares. The offsets are the reported position minus that on WGS 84."""

    north_deg: float = 0.0
    east_deg: float = 0.0
    unknown: str | None = None


class NmeaDecoder:
    """Joins the GGA, GNS, RMC, GLL and ZDA sentences of each epoch into one `Fix`.

    `sentences` counts those with a good checksum, `unchecked` those that came without one.
    `laptop_time` serves only to recognise a date that is wrong by GPS week rollovers.
    """

    def __init__(self, laptop_time: Callable[[], float] = time.time) -> None:
        self.sentences = 0
        self.unchecked = 0
        self._laptop_time = laptop_time
        self._buffer = b""
        self._second: float | None = None
        self._epoch: dict[str, _Fields] = {}
        self._declared_datum = self._epoch_datum = _Datum()
        self._reported = False
        self._last_time_s: float | None = None

    def decode(self, data: bytes) -> list[Fix]:
        buffer, end, fixes = self._buffer + data, 0, []
        for match in _SENTENCE.finditer(buffer):
            end = match.end()
            if match[1]:
                fixes += self._handle_sentence(match[0].decode("ascii"))
            else:
                self.unchecked += 1
        self._buffer = buffer[end:][-2 * _LONGEST_SENTENCE :]
        return fixes

    def flush(self) -> list[Fix]:
        """The epoch still waiting for more sentences, if any."""
        if self._reported or not self._epoch:
            return []
        self._reported = True
        if self._epoch.keys() == {"ZDA"}:
            return []
        return [self._fix()]

    def _handle_sentence(self, line: str) -> list[Fix]:
        try:
            sentence = pynmea2.parse(line, check=True)
        except (pynmea2.ParseError, IndexError):
            return []
        self.sentences += 1
        kind = getattr(sentence, "sentence_type", None)
        if kind == "DTM":
            self._declared_datum = _datum(sentence.data)
        if kind not in _EPOCH_SENTENCES:
            return []
        fields = dict.fromkeys(sentence.name_to_idx, "")
        fields.update(zip(sentence.name_to_idx, sentence.data, strict=False))
        second, fixes = _second_of_day(fields["timestamp"]), []
        if self._adds_nothing(kind, fields, second):
            return []
        if second != self._second or (second is None and kind in self._epoch):
            fixes = self.flush()
            self._second, self._epoch, self._reported = second, {}, False
        self._epoch[kind], self._epoch_datum = fields, self._declared_datum
        if {"GGA", "RMC"} <= self._epoch.keys():
            fixes += self.flush()
        return fixes

    def _adds_nothing(self, kind: str, fields: _Fields, second: float | None) -> bool:
        """Whether this is an empty ZDA, or a GNS that would displace better sentences."""
        if kind == "ZDA":
            return second is None or not all(_number(fields[k]) for k in ("day", "month", "year"))
        if kind != "GNS":
            return False
        if second is None:
            return bool(self._epoch.keys() - {"GNS", "ZDA"})
        # The combined solution comes first. One GNS for each satellite system may follow it.
        return second == self._second and bool(self._epoch.get("GNS", {}).get("lat"))

    def _quality(self) -> Quality:
        """The fix quality, from GGA or GNS if present; `NONE` if any sentence reports no fix."""
        qualities = []
        if gga := self._epoch.get("GGA"):
            qualities.append(_GGA_QUALITY.get(gga["gps_qual"], Quality.NONE))
        elif gns := self._epoch.get("GNS"):  # It has one mode letter for each satellite system.
            best = next((mode for mode in _BEST_MODE_FIRST if mode in gns["mode_indicator"]), "N")
            qualities.append(_MODE_QUALITY.get(best, Quality.NONE))
        for kind, mode in (("RMC", "mode_indicator"), ("GLL", "faa_mode")):
            if fields := self._epoch.get(kind):
                letter = fields[mode] if fields["status"] == "A" else "N"
                qualities.append(_MODE_QUALITY.get(letter, Quality.NONE))
        # Some receivers claim a fix from no satellites; others with a true fix count only GPS ones.
        unconfirmed = gga and len(qualities) == 1 and _number(gga["num_sats"]) == 0
        return Quality.NONE if unconfirmed or Quality.NONE in qualities else qualities[0]

    def _fix(self) -> Fix:
        quality, datum = self._quality(), self._epoch_datum
        position = next(self._epoch[kind] for kind in _EPOCH_SENTENCES if kind in self._epoch)
        latitude = _degrees(position["lat"], position["lat_dir"], ("N", "S"))
        longitude = _degrees(position["lon"], position["lon_dir"], ("E", "W"))
        if quality is Quality.NONE or latitude is None or longitude is None:
            return Fix()
        if abs(latitude) >= 90 or abs(longitude) > 180 or latitude == longitude == 0:
            return Fix()
        self._last_time_s = self._time()
        altitude, count = (_number(position.get(key, "")) for key in ("altitude", "num_sats"))
        if altitude is not None and position.get("altitude_units", "").upper() == "F":
            altitude *= _FOOT_M
        return Fix(
            quality,
            latitude - datum.north_deg,
            longitude - datum.east_deg,
            self._last_time_s,
            altitude,
            None if count is None else int(count),
            _number(position.get("horizontal_dil") or position.get("hdop", "")),
            datum.unknown,
        )

    def _time(self) -> float | None:
        if self._second is None:
            return None
        if zda := self._epoch.get("ZDA"):
            midnight = _midnight(zda["year"], zda["month"], zda["day"])
        elif rmc := self._epoch.get("RMC"):
            date = rmc["datestamp"]
            midnight = _midnight("20" + date[4:], date[2:4], date[:2])
        else:
            return self._time_after_last(self._second)
        if midnight is None:
            return None
        age_s = self._laptop_time() - midnight
        rollovers = round(age_s / _ROLLOVER_S)
        if rollovers and abs(age_s - rollovers * _ROLLOVER_S) < 7 * DAY_S:
            return None
        return midnight + self._second

    def _time_after_last(self, second: float) -> float | None:
        """GGA, GNS and GLL have no date: carry the last one over midnight, but not over a gap."""
        if self._last_time_s is None:
            return None
        step_s = (second - self._last_time_s) % DAY_S
        return self._last_time_s + step_s if step_s < 3600 else None


def _datum(data: list[str]) -> _Datum:
    """Read a DTM sentence, whose offsets are in minutes of arc from its reference datum."""
    code, _subdivision, north, north_sign, east, east_sign, _up, reference = (data + [""] * 8)[:8]
    if code in _WGS84_CODES:
        return _Datum()
    north_min, east_min = _number(north), _number(east)
    if north_min is None or east_min is None or reference not in _WGS84_CODES:
        return _Datum(unknown=code)
    if not 0 < max(abs(north_min), abs(east_min)) < 60:
        return _Datum(unknown=code)
    return _Datum(
        (-abs(north_min) if north_sign == "S" else north_min) / 60,
        (-abs(east_min) if east_sign == "W" else east_min) / 60,
    )


def _second_of_day(text: str) -> float | None:
    """A leap second is mapped into the day's last millisecond, which keeps the order."""
    match = _TIME.fullmatch(text)
    if not match:
        return None
    minute_s, second = int(match[1]) * 3600 + int(match[2]) * 60, float(match[3])
    if second < 60:
        return minute_s + second
    return DAY_S - (61 - second) / 1000 if minute_s == DAY_S - 60 else None


def _midnight(year: str, month: str, day: str) -> float | None:
    try:
        date = datetime(int(year), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        return None
    return date.timestamp() if _FIRST_YEAR <= date.year <= _LAST_YEAR else None


def _degrees(text: str, hemisphere: str, signs: tuple[str, str]) -> float | None:
    match = _ANGLE.fullmatch(text)
    if not match or hemisphere not in signs:
        return None
    return (int(match[1]) + float(match[2]) / 60) * (1 if hemisphere == signs[0] else -1)


def _number(text: str) -> float | None:
    return float(text) if _NUMBER.fullmatch(text) else None
