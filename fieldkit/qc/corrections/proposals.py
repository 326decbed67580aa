"""The corrections that QC proposes when it can name the cause of a fault."""

import math
import os
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from fieldkit.answer import CommandLine
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.qc.corrections.command import checked_note
from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.result import QcResult
from fieldkit.qc.stats.deviation import Deviation
from fieldkit.qc.verdicts import VerdictReason
from fieldkit.session.corrections.correction import Correction
from fieldkit.session.find_files import session_files
from fieldkit.session.grade import Grade
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Reading
from fieldkit.session.records import Note

MAX_READING_COMMANDS = 10
"""The most readings for which a command is printed. The review screen offers all corrections."""


@dataclass(frozen=True, eq=False)
class ProposedCorrection:
    """`why` is QC's finding, which becomes the correction's reason."""

    correction: Correction
    readings: Sequence[Reading]
    why: str

    def note(self, day: MergedSessions) -> Note:
        return checked_note(day, self.correction, self.readings, self.why)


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
            found.append(ProposedCorrection(correction, result.day.readings, _("found by QC")))
    return found


def correction_advice(result: QcResult) -> list[str]:
    """The proposed commands, with a sentence to introduce them."""
    if not (commands := proposed_commands(result)):
        return []
    text = _("If the field notes confirm these findings, the following commands correct them:")
    return [text, CommandLine("\n".join(commands))]


def proposed_commands(result: QcResult) -> list[str]:
    """The command lines for the source's faults, the first readings' and the subtraction."""
    day, for_source = result.day, proposed_for_source(result)
    inputs = [*map(str, _shortest_names(day)), *_survey_option(day), "--ced", day.ced]
    commands = [
        ["correct", *inputs, *_options(proposed.correction), "--why", proposed.why]
        for proposed in for_source
    ]
    doubted = (curve for curve in result.curves if result.verdict(curve).grade != Grade.ACCEPT)
    found = ((curve, p) for curve in doubted if (p := proposed_for_reading(result, curve)))
    for curve, proposed in islice(found, MAX_READING_COMMANDS):
        options = [*_selection(day, curve), *_options(proposed.correction)]
        commands.append(["correct", *inputs, *options, "--why", _("found by QC")])
    kinds = {fault.estimate.candidate.kind for fault in result.source_fit.faults if fault.certain}
    parts = result.subtracted | (kinds & {"dip"}) | {"residual"}
    if kinds & {"dip", "current"} and parts != result.subtracted:
        commands.append(["qc", *inputs, "--subtract", ",".join(sorted(parts))])
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return [join(["fieldkit", *command]) for command in commands]


def _selection(day: MergedSessions, curve: NormalisedReading) -> list[str]:
    """The fewest options that select just this reading."""
    options = ["--picket", curve.picket]
    others = [r.setup for r in day.readings if r.setup.picket == curve.picket]
    for field in ("visit", "component", "channel"):
        if len({getattr(setup, field) for setup in others}) > 1:
            options += [f"--{field}", str(getattr(curve, field))]
    return options


def _options(correction: Correction) -> list[str]:
    values = {
        "--rename": correction.picket,
        "--area": correction.area_m2,
        "--current": correction.current_a,
        "--time-shift": correction.time_shift_s,
        "--ray": correction.ray,
        "--ray-error": correction.ray_error and 100 * correction.ray_error,
    }
    options = ["--flip"] if correction.flip else []
    for option, value in values.items():
        if value is not None:
            options += [option, value if isinstance(value, str) else f"{value:g}"]
    return options


def _survey_option(day: MergedSessions) -> list[str]:
    """The name of a survey that was read from its own file, and so was given with --survey."""
    name = day.survey.document.name if day.survey else ""
    return ["--survey", name] if name and Path(name).is_file() else []


def _shortest_names(day: MergedSessions) -> Iterator[Path]:
    """The session files. A folder stands for its files if it has several and all were read."""
    for folder in dict.fromkeys(file.parent for file in day.files):
        own = [file for file in day.files if file.parent == folder]
        yield from [folder] if len(own) > 1 and _holds_only(folder, own) else own


def _holds_only(folder: Path, files: Sequence[Path]) -> bool:
    try:
        return set(session_files([folder])) == set(files)
    except InputError:  # The files have another extension, so the folder does not stand for them.
        return False


def _correction_for(
    result: QcResult, curve: NormalisedReading, reason: VerdictReason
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
