"""Converting a file's sounding to a session's reading, and back."""

import hashlib
from dataclasses import asdict
from datetime import UTC, datetime

import numpy as np

from fieldkit.exchange.pulses import pulse_of
from fieldkit.files.measurements.sounding import LoopConfiguration, Sounding
from fieldkit.session.details import without_empty
from fieldkit.session.reading import Position, Reading, Setup
from planning import Gates


def as_reading(sounding: Sounding, position: Position, salt: str = "") -> Reading:
    """The uid is a hash of the data, so a file imported on two laptops is merged as one."""
    s = sounding
    component = s.component or "z"
    identity = repr((s.name, component, s.channel, s.noise, s.visit, salt)).encode()
    digest = hashlib.sha256(identity + s.times_s.tobytes() + s.voltage_v.tobytes()).digest()
    zoned = s.taken_at is not None and s.taken_at.tzinfo is not None
    details = {
        "channel": s.channel,
        "profile": s.profile,
        "comment": s.comment,
        "stated_visit": s.visit,
        "turn_off_s": s.turn_off_s,
        "sweeps": s.sweeps if s.sweeps > 1 else None,
        "clock": s.taken_at.isoformat() if s.taken_at and not zoned else None,
        "array": asdict(s.array) if s.array else None,
    }
    setup = Setup(
        s.name,
        component,
        Gates(s.times_s, s.opens_s, s.closes_s),
        uid=int.from_bytes(digest[:8]) // 4 + 1,
        pulse=pulse_of(s.array, float(s.times_s[-1])) if s.array else None,
        current_a=s.current_a,
        sensor_area_m2=s.area_m2,
        is_noise=s.noise,
        time_s=s.taken_at.timestamp() if s.taken_at and zoned else None,
        receiver=s.array.instrument if s.array else "",
        simulated=s.simulated,
        details=without_empty(details),
    )
    return Reading(setup, s.voltage_v, s.error_v, ~s.usable, position)


def as_sounding(reading: Reading) -> Sounding:
    """Gates that have no value are left out."""
    setup, valued = reading.setup, np.isfinite(reading.voltage_v)
    gates, details = setup.gates, setup.details
    windows = gates.opens_s != gates.closes_s
    taken_at = datetime.fromisoformat(details["clock"]) if "clock" in details else None
    if setup.time_s is not None and 0 < setup.time_s < 1e10:
        taken_at = datetime.fromtimestamp(setup.time_s, UTC)
    return Sounding(
        setup.picket,
        gates.times[valued],
        reading.voltage_v[valued],
        reading.error_v[valued],
        ~reading.masked[valued],
        np.array(gates.opens_s)[valued] if windows else None,
        np.array(gates.closes_s)[valued] if windows else None,
        current_a=setup.current_a,
        area_m2=None if setup.component == "line" else setup.sensor_area_m2,
        component=setup.component,
        xy=reading.position.at,
        elevation_m=reading.position.elevation_m,
        taken_at=taken_at,
        visit=setup.visit,
        channel=setup.channel,
        profile=details.get("profile", ""),
        noise=setup.is_noise,
        array=LoopConfiguration.stored_in(details),
        simulated=setup.simulated,
        turn_off_s=details.get("turn_off_s", 0.0),
    )
