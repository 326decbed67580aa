"""The survey file's tables on what the crew has and how exactly it works."""

from typing import Annotated

from fieldkit.survey.values import ConfigTable, Share, between, listing, whole

Volts = Annotated[float, between(0, 1e4)]
Ohms = Annotated[float, between(0, 1e6)]


class NoiseConfig(ConfigTable):
    """Levels at 1 ms for one pulse pair."""

    coil_v: Annotated[float, between(1e-15, 10)] = 1e-5
    line_v: Annotated[float, between(1e-15, 10)] = 1e-4
    mains_hz: Annotated[float, between(10, 400)] = 50.0


class TransmitterConfig(ConfigTable):
    """What planning assumes of the transmitter, its wire and its electrodes."""

    channels: Annotated[int, whole(1, 64)] = 8
    least_current_a: Annotated[float, between(0, 1e4)] = 8.0
    most_current_a: Annotated[float, between(0, 1e4)] = 160.0
    most_power_w: Annotated[float, between(1, 1e7)] = 80e3
    ranges_v: Annotated[
        tuple[Annotated[tuple[Volts, Volts], listing(2, 2)], ...], listing(1, 20)
    ] = ((50.0, 250.0), (150.0, 500.0), (300.0, 750.0))
    trim_share: Annotated[float, between(0.001, 0.5)] = 0.1
    wire_ohm_per_km: Ohms = 3.0
    electrode_ohm: Ohms = 10.0
    electrodes_ohm: Annotated[tuple[Ohms, ...], listing(2, 64)] | None = None
    centre_ohm: Ohms = 1.0
    wire_m: Annotated[float, between(1, 1e6)] | None = None
    ammeters_valid_s: Annotated[float, between(60, 86_400)] = 3600.0


class Tolerance(ConfigTable):
    """What cannot be corrected afterwards; currents and positions as standard deviations."""

    current_share: Share = 0.01
    position_m: Annotated[float, between(0, 1000)] = 2.0
    clean_from_s: Annotated[float, between(1e-6, 10)] | None = None
    relief_share: Share = 0.3
    pipeline_share: Share = 0.5
