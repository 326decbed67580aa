from dataclasses import replace

import numpy as np
import pytest

from devices.settings import PulseTiming
from devices.simulators import noise as module
from devices.simulators.noise import Channel, Noise, gate_centres_s
from tests.devices.bench import gated

QUIET = Noise(white_v=0)


def decays(noise, settings, blocks):
    channel = Channel(noise, 1)
    rows = [channel.measure(settings, 0.0, n * settings.block_s)[0] for n in range(blocks)]
    return np.array([1, -1, 1, -1]) / 4 @ np.array(rows)


def test_rows_equal_the_waveform_gated_pulse_by_pulse():
    settings = gated(6, PulseTiming(0.013, 0.017), pulses=12)
    noise = replace(QUIET, offset_v=0.3, drift_v_s=0.05, mains_v=0.1, mains_hz=60, wander_hz=0)
    channel, signal, start_s = Channel(noise, 2), np.linspace(1, 0.1, 6), 3.21

    def waveform(t):
        waves = np.sin(2 * np.pi * 60 * t[..., None] * module._HARMONICS + channel._phases)
        return 0.3 + 0.05 * t + 0.1 * waves @ module._HARMONIC_SHARES

    edges = np.linspace(settings.opens_s, settings.closes_s, 2001)
    samples = (edges[1:] + edges[:-1]) / 2
    pulses = np.array(
        [
            (-1) ** n * signal + waveform(start_s + n * 0.03 + 0.013 + samples).mean(axis=0)
            for n in range(12)
        ]
    )
    expected = [
        pulses[rows].mean(axis=0) for rows in ([0, 2, 4], [1, 3, 5], [6, 8, 10], [7, 9, 11])
    ]
    assert np.allclose(channel.measure(settings, signal, start_s)[0], expected, rtol=0, atol=1e-6)


def test_white_noise_has_its_level_and_falls_as_the_root_of_time():
    settings = gated(8, pulses=32)
    expected = 2e-6 * (gate_centres_s(settings) / 1e-3) ** -0.5 / np.sqrt(16)
    assert decays(Noise(2e-6), settings, 1500).std(axis=0) == pytest.approx(expected, rel=0.07)


def test_only_synchronous_mains_cancels_between_opposite_pulses():
    hum = replace(QUIET, mains_v=1.0, wander_hz=0)
    synchronous = np.abs(decays(hum, gated(), 20)).max()
    wandering = np.abs(decays(replace(hum, wander_hz=0.02), gated(), 20)).max()
    unsuited = np.abs(decays(hum, gated(pulse=PulseTiming(0.015, 0.015)), 20)).max()
    assert synchronous < 1e-6 and 1e-4 < wandering < 0.02 and unsuited > 0.3


def test_lightning_hits_its_share_of_the_blocks():
    hit = decays(replace(QUIET, spike_share=0.1), gated(4), 1000).any(axis=1)
    assert 70 < hit.sum() < 130
