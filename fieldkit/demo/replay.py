"""A real sounding and a real GPS log, to be sent through the simulated instruments."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from devices.nmea import Fix, NmeaDecoder
from devices.settings import FULL_SCALE_V
from fieldkit.errors import InputError
from fieldkit.files.measurements.sounding import Sounding, Soundings
from fieldkit.files.text import read_bytes
from fieldkit.i18n import _
from fieldkit.survey.crs import Frame, utm_crs
from fieldkit.survey.load import parse_survey
from fieldkit.survey.schema import Survey

NAME = "Demo (simulated)"
_LATE_NOISE_SHARE = 0.3
_MIN_NOISE_SHARE = 1e-5
"""The least noise as a share of the peak; well above the rounding of 32-bit values."""
_LOG_LIMIT_BYTES = 16 * 2**20


@dataclass(frozen=True)
class GpsLog:
    data: bytes
    first_fix: Fix | None

    @classmethod
    def read(cls, path: Path) -> "GpsLog":
        data, decoder = read_bytes(path, _LOG_LIMIT_BYTES), NmeaDecoder()
        pieces = (decoder.decode(data[at : at + 4096]) for at in range(0, len(data), 4096))
        first = next((fix for fixes in pieces for fix in fixes if fix.valid), None)
        first = first or next((fix for fix in decoder.flush() if fix.valid), None)
        if not decoder.sentences and not decoder.unchecked:
            raise InputError(_("there is no NMEA sentence in this file"), place=path)
        return cls(data, first)


@dataclass(frozen=True)
class Replay:
    """A file's first sounding, and a survey that asks the receiver for its gates."""

    sounding: Sounding
    survey: Survey
    remarks: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, longitude_deg: float, latitude_deg: float) -> "Replay":
        from fieldkit.exchange.importing.formats import (
            parse,  # a demo without a replay starts sooner
        )

        content = parse(read_bytes(path), str(path), None).content
        found = content.soundings if isinstance(content, Soundings) else ()
        if not (decays := [sounding for sounding in found if not sounding.noise]):
            raise InputError(_("there is no decay in this file to replay"), place=path)
        remarks = []
        if len(decays) > 1:
            remarks.append(
                _("The first of the file's decays is replayed; it has {count}.", count=len(decays))
            )
        if np.abs(decays[0].voltage_v).max() >= FULL_SCALE_V:
            remarks.append(_("Gates above {limit:g} V saturate the receiver.", limit=FULL_SCALE_V))
        text = _survey_text(decays[0], longitude_deg, latitude_deg)
        return cls(decays[0], parse_survey(text, str(path)), tuple(remarks))

    @property
    def white_v(self) -> float:
        """A noise level that shows in the last gates of one pulse pair and vanishes in a stack."""
        at_1_ms = np.abs(self.sounding.voltage_v) * np.sqrt(self.sounding.times_s / 1e-3)
        late = float(np.median(at_1_ms[-max(1, len(at_1_ms) // 4) :]))
        return max(_LATE_NOISE_SHARE * late, _MIN_NOISE_SHARE * float(at_1_ms.max()), 1e-12)


def _survey_text(sounding: Sounding, longitude_deg: float, latitude_deg: float) -> str:
    """A survey with the file's loop around this place, where any GPS fix is at the picket."""
    crs = utm_crs(longitude_deg, latitude_deg)
    x, y = (round(value) for value in Frame(crs).from_degrees(longitude_deg, latitude_deg))
    lines = [
        f'name = "{NAME}"',
        f'crs = "{crs}"',
        f"[gates]\ntimes_s = {sounding.times_s.tolist()}",
        f"[sensor]\narea_m2 = {min(sounding.area_m2 or 1.0, 5e5)}\nnear_m = 10000",
        "[stacking]\ntarget_error = 0.01\ntime_limit_s = 60",
        f"[[picket]]\nname = {json.dumps(sounding.name[:40] or '1', ensure_ascii=False)}",
        f"at = [{x}, {y}]",
    ]
    if sounding.array and sounding.array.loop_m and sounding.current_a:
        corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) / 2
        path = corners * sounding.array.loop_m + (x, y)
        lines.append(f"[[wire]]\npath = {path.tolist()}\ncurrent_a = {sounding.current_a}")
    return "\n".join(lines) + "\n"
