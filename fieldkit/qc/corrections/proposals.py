"""The corrections that QC proposes when it can name the cause of a fault."""

import math
import os
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fieldkit.i18n import _
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.verdicts import Reason
from fieldkit.session.corrections.correction import Correction
from fieldkit.session.find_files import session_files
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading


@dataclass(frozen=True, eq=False)
class ProposedCorrection:
    """`why` is QC's finding, which becomes the correction's reason."""

    correction: Correction
    readings: Sequence[Reading]
    why: str


def proposed_for_reading(result: QcResult, curve: NormalisedReading) -> ProposedCorrection | None:
    """The correction that would remove the first of the verdict's reasons that has one."""
    for reason in result.verdict(curve).reasons:
        if correction := _correction_for(result, curve, reason):
            return ProposedCorrection(correction, [curve.reading], reason.text)
    return None


def proposed_for_source(result: QcResult) -> list[ProposedCorrection]:
    """A correction of all the readings for each ray whose current the fit shows to be wrong."""
    found = []
    for fault in result.source_fit.faults:
        estimate = fault.estimate
        if fault.certain and estimate.candidate.kind == "current":
            correction = Correction(
                ray=estimate.candidate.ray, ray_error=round(estimate.values[0], 4)
            )
            found.append(ProposedCorrection(correction, result.day.readings, _("fitted by QC")))
    return found


def source_commands(result: QcResult) -> list[str]:
    """The command lines that correct the fitted faults of the source and subtract their signal."""
    day, commands = result.day, []
    files = [str(path) for path in _shortest_names(day)]
    position = ["--ced", day.ced]
    for proposed in proposed_for_source(result):
        ray, error = proposed.correction.ray, proposed.correction.ray_error or 0.0
        options = ["--ray", str(ray), "--ray-error", f"{100 * error:.2f}", "--why", proposed.why]
        commands.append(["fieldkit", "correct", *files, *position, *options])
    faults = result.source_fit.faults
    dip = {"dip" for fault in faults if fault.certain and fault.estimate.candidate.kind == "dip"}
    parts = result.subtracted | dip | {"residual"}
    if (commands or dip) and parts != result.subtracted:
        commands.append(["fieldkit", "qc", *files, "--subtract", ",".join(sorted(parts))])
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return [join(command) for command in commands]


def _shortest_names(day: MergedSessions) -> Iterator[Path]:
    """The session files, with a folder in place of its files if all of them were read."""
    for folder in dict.fromkeys(file.parent for file in day.files):
        own = [file for file in day.files if file.parent == folder]
        yield from [folder] if set(session_files([folder])) <= set(own) else own


def _correction_for(
    result: QcResult, curve: NormalisedReading, reason: Reason
) -> Correction | None:
    component = result.components[curve.kind]
    deviation = component.deviations.get(component.matrix.curves.index(curve))
    if reason.rule == "polarity":
        return Correction(flip=True)
    if reason.rule == "timing" and deviation:
        shift_s = float(f"{deviation.shift_s:.3g}")
        fits = min(curve.reading.setup.gates.opens_s) + shift_s > 0
        return Correction(time_shift_s=shift_s) if fits else None
    if reason.rule == "gain" and deviation:
        return _usual_value(result, curve, deviation)
    if reason.rule == "position":
        return _other_picket(result.day, curve, reason.threshold)
    return None


def _usual_value(
    result: QcResult, curve: NormalisedReading, deviation: Deviation
) -> Correction | None:
    """The day's usual coil area or current, if the reading's own value explains its wrong gain."""
    setups = [other.reading.setup for other in result.components[curve.kind].matrix.curves]
    limit = math.log(result.day.limits.gain_factor)
    for stated, corrected in (("sensor_area_m2", "area_m2"), ("current_a", "current_a")):
        if own := getattr(curve.reading.setup, stated):
            usual = float(np.median([value for s in setups if (value := getattr(s, stated))]))
            gain_after = abs(deviation.gain * own / usual)
            if gain_after and abs(math.log(gain_after)) < limit / 2:
                return replace(Correction(), **{corrected: usual})  # type: ignore[arg-type]
    return None


def _other_picket(
    day: MergedSessions, curve: NormalisedReading, limit_m: float
) -> Correction | None:
    """The name of the planned picket at which the reading was taken, if it is another one."""
    if (at := curve.reading.position.at) is None or not day.planned:
        return None
    name, place = min(day.planned.items(), key=lambda item: math.dist(item[1], at))
    is_there = name != curve.picket and math.dist(place, at) <= limit_m
    return Correction(picket=name) if is_there else None
