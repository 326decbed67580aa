"""Turning a meter's samples into current records, and saying when that cannot be done."""

from dataclasses import replace

import numpy as np

from devices.messages import TransmitterRecord
from devices.meter import Sample
from fieldkit import units
from fieldkit.acquire.currents import plateau
from fieldkit.acquire.currents.balance_alarms import NO_CURRENT_SHARE
from fieldkit.acquire.currents.plateau import PlateauLevels, PulseShape
from fieldkit.i18n import _
from fieldkit.session.currents.sources import CurrentSource, current_record
from fieldkit.survey.schema import Survey

_MIN_STEADY_SAMPLES = 3
_CLOCK_JITTER_S = 1.0


class MeterRecords:
    """Collects samples until they make a record. It has no thread and no clock of its own.

    `problem` says why no records are being made, and `too_slow` why they are long.
    """

    def __init__(self, survey: Survey, longest_gap_s: float) -> None:
        assert survey.meter is not None and survey.ced is not None
        self.problem = self.too_slow = ""
        self._meter, rays = survey.meter, survey.ced.rays
        # The pulse matters here only if the meter follows it.
        self._pulse = survey.pulse if self._meter.reading == "instantaneous" else None
        factor = 1.0
        if self._meter.reading == "rms":
            assert survey.pulse is not None
            factor = plateau.rms_factor(survey.pulse)
        self._scale = np.array(self._meter.per_ray("scale", rays)) / factor
        self._offset = np.array(self._meter.per_ray("offset", rays)) / factor
        self._least_a = NO_CURRENT_SHARE * survey.ced.current_a / rays
        self._longest_gap_s = longest_gap_s
        self._samples: list[Sample] = []
        self._start_s = 0.0
        self._due_s = 0.0
        self._failures = 0

    def add(self, sample: Sample) -> TransmitterRecord | None:
        """The record that this sample completes, if any. No record spans a gap or a clock jump."""
        if not self._continues(sample):
            self._begin(sample)
        self._samples.append(sample)
        needed = plateau.samples_needed(self._pulse) if self._pulse else _MIN_STEADY_SAMPLES
        if sample.time_s < self._due_s or len(self._samples) < needed:
            return None
        duration_s = sample.time_s - self._start_s
        levels = self._levels()
        is_featureless = levels.shape in (PulseShape.NO_CURRENT, PulseShape.NO_PAUSES)
        if self._pulse and is_featureless and duration_s < plateau.LONGEST_WAIT_S:
            self._due_s = sample.time_s + 1.0
            return None
        record = self._record(levels, duration_s, sample.synced)
        self._begin(sample)
        self._samples.append(sample)
        return record

    def _continues(self, sample: Sample) -> bool:
        if not self._samples or self._samples[-1].synced != sample.synced:
            return False
        return -_CLOCK_JITTER_S <= sample.time_s - self._samples[-1].time_s <= self._longest_gap_s

    def _begin(self, sample: Sample) -> None:
        period_s = 2 * (self._pulse.on_s + self._pulse.off_s) if self._pulse else 0.0
        self._samples, self._start_s = [], sample.time_s
        self._due_s = sample.time_s + max(plateau.SHORTEST_RECORD_S, period_s)

    def _levels(self) -> PlateauLevels:
        samples_a = np.array([each.values for each in self._samples]) * self._scale + self._offset
        if self._pulse:
            return plateau.pulse_levels(samples_a, self._pulse, self._least_a)
        return plateau.steady_levels(samples_a, self._least_a)

    def _record(
        self, levels: PlateauLevels, duration_s: float, synced: bool
    ) -> TransmitterRecord | None:
        interval_s = max(duration_s / (len(self._samples) - 1), self._meter.update_s)
        is_slow = self._check_rate(levels, interval_s)
        # Slow samples can all fall in the pauses, so they never prove that no current flows.
        if levels.shape is PulseShape.PLATEAU or (
            levels.shape is PulseShape.NO_CURRENT and not is_slow
        ):
            self.problem, self._failures = "", 0
            record = current_record(
                CurrentSource.METER,
                self._start_s,
                duration_s,
                levels.currents_a,
                running=levels.shape is PulseShape.PLATEAU,
            )
            return replace(record, synced=synced, unstable_rays=levels.unstable_rays)
        # One interval without a plateau is normal when the transmitter starts or stops.
        self._failures += 1
        if self._failures > 1 or levels.shape is not PulseShape.NO_PLATEAU:
            self.problem = self._explain(levels.shape, is_slow)
        return None

    def _check_rate(self, levels: PlateauLevels, interval_s: float) -> bool:
        """Whether the sampling is too slow for the pulse."""
        if (pulse := self._pulse) is None:
            return False
        longest_s = pulse.on_s / plateau.SAMPLES_PER_PULSE
        if interval_s > longest_s:
            self.too_slow = self.too_slow or _(
                "The meter is too slow for the pulse: a sample every {interval}, where pulses of "
                "{pulse} need one every {longest}. The currents are taken over many pulses, and "
                "short changes are missed. Raise the baud rate or the meter's rate if you can.",
                interval=units.seconds(interval_s),
                pulse=units.seconds(pulse.on_s),
                longest=units.seconds(longest_s),
            )
            return True
        seen_s = levels.pulse_samples * interval_s
        if seen_s > 3 * pulse.on_s and interval_s < pulse.off_s / 2:
            self.too_slow = self.too_slow or _(
                "The meter shows pulses of {seen}, but [pulse] gives {pulse}. Either the meter is "
                "too slow for the pulse and needs update_s in [meter], or [pulse] is wrong.",
                seen=units.seconds(seen_s),
                pulse=units.seconds(pulse.on_s),
            )
        return False

    def _explain(self, shape: PulseShape, is_slow: bool) -> str:
        if self._pulse is None:
            return _(
                "No ray currents are stored: the meter's values are not steady. If they follow "
                'the pulses, write reading = "instantaneous" in [meter].'
            )
        if shape is PulseShape.NO_CURRENT:
            return _(
                "No ray currents are stored: the meter shows no current, but it is so slow that "
                "every sample may fall in a pause."
            )
        if shape is PulseShape.NO_PAUSES:
            text = _(
                "No ray currents are stored: the meter shows no pauses. If it shows a peak or an "
                'RMS value, write reading = "peak" or "rms" in [meter].'
            )
            aliasing = _("It is also so slow that every sample may fall on a pulse.")
            return f"{text} {aliasing}" if is_slow else text
        return _(
            "No ray currents are stored: the samples show no plateau. The meter averages over too "
            "much of the pulse, its offset in [meter] is wrong, or the current is unsteady."
        )
