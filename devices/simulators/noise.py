"""The noise, offset and mains interference that a simulated receiver adds to the signal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from devices.settings import FULL_SCALE_V, ReceiverSettings

FloatArray = NDArray[np.float64]

_ROW_SIGNS = np.array([[1.0], [-1.0], [1.0], [-1.0]])
_HARMONICS = np.array([1, 2, 3, 5, 7])
_HARMONIC_SHARES = np.array([1.0, 0.03, 0.3, 0.15, 0.07])
_WANDER_PERIOD_S = 97.0


@dataclass(frozen=True)
class Noise:
    """Volts at the sensor.

    `white_v` is the standard deviation of half the difference of one pulse pair, in a gate at
    1 ms. It falls as t^-1/2, because logarithmic gates widen with time. `mains_v` is the
    fundamental's amplitude, and its frequency swings by `wander_hz` (0: exactly synchronous).
    Lightning hits one pulse in `spike_share` of the blocks, with about `spike_v` at 1 ms.
    """

    white_v: float = 1e-6
    offset_v: float = 0.0
    drift_v_s: float = 0.0
    mains_v: float = 0.0
    mains_hz: float = 50.0
    wander_hz: float = 0.02
    spike_share: float = 0.0
    spike_v: float = 1e-3


def gate_centres_s(settings: ReceiverSettings) -> FloatArray:
    opens, closes = np.array(settings.opens_s), np.array(settings.closes_s)
    return np.where(opens > 0, np.sqrt(opens * closes), closes / 2)


class Channel:
    """Generates the four rows of each block. The same seed gives the same noise."""

    def __init__(self, noise: Noise, seed: int | tuple[int, ...] = 0) -> None:
        self.noise = noise
        self.strike_next = False
        self._random = np.random.default_rng(seed)
        self._phases = self._random.uniform(0, 2 * np.pi, len(_HARMONICS))

    def measure(
        self, settings: ReceiverSettings, signal_v: ArrayLike, start_s: float
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """A block's four rows, and its saturated gates. `start_s` counts from the run's start."""
        rows, peaks = self._rows_and_peaks(settings, signal_v, start_s)
        limit_v = FULL_SCALE_V / settings.gain
        return np.clip(rows, -limit_v, limit_v).astype(np.float32), peaks >= limit_v

    def peak_v(self, settings: ReceiverSettings, signal_v: ArrayLike) -> float:
        """The largest voltage that a single pulse shows in any gate."""
        return min(float(self._rows_and_peaks(settings, signal_v, 0.0)[1].max()), FULL_SCALE_V)

    def _rows_and_peaks(
        self, settings: ReceiverSettings, signal_v: ArrayLike, start_s: float
    ) -> tuple[FloatArray, FloatArray]:
        noise, pulses = self.noise, settings.pulses_per_block
        opens, closes = np.array(settings.opens_s), np.array(settings.closes_s)
        middles = (opens + closes) / 2
        # The turn-off of every pulse within the block, as (row, pulse of that row).
        order = np.arange(pulses).reshape(2, -1, 2).transpose(0, 2, 1).reshape(4, -1)
        turn_offs = order * settings.pulse.step_s + settings.pulse.on_s

        times = start_s + turn_offs.mean(axis=1, keepdims=True) + middles
        rows = _ROW_SIGNS * np.asarray(signal_v) + noise.offset_v + noise.drift_v_s * times
        time_factor = np.sqrt(1e-3 / gate_centres_s(settings))
        pulse_sigma = np.sqrt(2) * noise.white_v * time_factor
        peaks = np.abs(rows).max(axis=0) + 3 * pulse_sigma
        rows += pulse_sigma / np.sqrt(pulses / 4) * self._random.standard_normal(rows.shape)
        if noise.mains_v:
            mains, amplitudes = self._mains(start_s + turn_offs, middles, closes - opens)
            rows += mains
            peaks += amplitudes
        if self._random.random() < noise.spike_share or self.strike_next:
            self.strike_next = False
            spike = noise.spike_v * time_factor * self._random.standard_normal(len(time_factor))
            rows[self._random.integers(4)] += spike / (pulses / 4)
            peaks += np.abs(spike)
        return rows, peaks

    def _mains(
        self, turn_offs: FloatArray, middles: FloatArray, widths: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The rows of the mains, and its amplitude per gate.

        The mean of sin(2πft + φ) over a gate is its value at the middle times sinc(f·width). That
        splits into a factor per pulse and one per gate, so pulses are summed only once. The
        wander moves the phase from pulse to pulse, and is neglected within one pause.
        """
        noise = self.noise
        wander_rad_s = 2 * np.pi / _WANDER_PERIOD_S
        cycles = noise.mains_hz * turn_offs + noise.wander_hz / wander_rad_s * np.sin(
            wander_rad_s * turn_offs
        )
        per_row = np.exp(2j * np.pi * cycles[..., None] * _HARMONICS).mean(axis=1)
        hertz = noise.mains_hz * _HARMONICS[:, None]
        amplitudes = noise.mains_v * _HARMONIC_SHARES[:, None] * np.sinc(hertz * widths)
        per_gate = amplitudes * np.exp(1j * (2 * np.pi * hertz * middles + self._phases[:, None]))
        return (per_row @ per_gate).imag, np.abs(amplitudes).sum(axis=0)
