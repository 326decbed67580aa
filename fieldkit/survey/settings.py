"""The survey file's tables of settings: equipment, recording, planning and QC."""

from typing import Annotated

from fieldkit.survey.tables import Length, Resistivity
from fieldkit.survey.values import ConfigTable, Share, between, listing, one_of, whole

Component = Annotated[str, one_of("z", "phi", "r")]
Volts = Annotated[float, between(0, 1e4)]
Ohms = Annotated[float, between(0, 1e6)]
Radius = Annotated[float, between(1, 20_000)]
Factor = Annotated[float, between(1, 1e6)]
Speed = Annotated[float, between(0.01, 200)]
Minutes = Annotated[float, between(0, 10_000)]


class SensorConfig(ConfigTable):
    """`[sensor]`: the coil. Standing farther than `near_m` from the picket gives a warning."""

    area_m2: Annotated[float, between(1e-3, 500_000)] = 10_000.0
    components: Annotated[tuple[Component, ...], listing(1, 3)] = ("z",)
    near_m: Annotated[float, between(1, 10_000)] = 25.0


class StackingConfig(ConfigTable):
    """`[stacking]`: it ends at `target_error`, a fraction of the signal, or at the time limit.

    `duration_s` is the stacking time of readings that come as files; by default the time limit.
    """

    target_error: Annotated[float, between(1e-4, 1)] = 0.03
    time_limit_s: Annotated[float, between(1, 36_000)] = 120.0
    duration_s: Annotated[float, between(1, 36_000)] | None = None
    noise_s: Annotated[float, between(1, 3600)] = 20.0


class NoiseConfig(ConfigTable):
    """`[noise]`: the noise levels at 1 ms for one pair of pulses."""

    coil_v: Annotated[float, between(1e-15, 10)] = 1e-5
    line_v: Annotated[float, between(1e-15, 10)] = 1e-4
    mains_hz: Annotated[float, between(10, 400)] = 50.0


class TransmitterConfig(ConfigTable):
    """`[transmitter]`: what planning assumes about the transmitter, wire and electrodes."""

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


class ToleranceConfig(ConfigTable):
    """`[tolerance]`: the errors that cannot be corrected afterwards.

    The errors of currents and positions are standard deviations.
    """

    current_share: Share = 0.01
    position_m: Annotated[float, between(0, 1000)] = 2.0
    clean_from_s: Annotated[float, between(1e-6, 10)] | None = None
    relief_share: Share = 0.3
    pipeline_share: Share = 0.5


class DepthConfig(ConfigTable):
    """`[depth]`: the criteria of detection, and the bodies to detect.

    The block is used in place of a `[[target]]`. The thin conductor and the thin resistor are the
    targets for a grounded receiver line.
    """

    ratio: Annotated[float, between(1, 100)] = 3.0
    gates: Annotated[int, whole(1, 100)] = 3
    pickets: Annotated[int, whole(1, 1000)] = 3
    block_size_m: Annotated[tuple[Length, Length, Length], listing(3, 3)] | None = None
    block_resistivity_ohm_m: Resistivity | None = None
    change_share: Annotated[float, between(0.001, 10)] = 0.3
    conductor_s: Annotated[float, between(1e-3, 1e5)] = 20.0
    resistor_ohm_m2: Annotated[float, between(1, 1e12)] = 40_000.0
    line_m: Annotated[float, between(1, 10_000)] = 100.0


class PlaceConfig(ConfigTable):
    """`[place]`: where to search for a better position of the CED.

    The defaults follow from the survey's CED, its targets and the length of wire available.
    A picket inside the ring is usable if it is at least `wire_clearance_m` from every wire.
    """

    radii_m: Annotated[tuple[Radius, ...], listing(1, 12)] | None = None
    within_m: Annotated[float, between(1, 100_000)] | None = None
    candidates: Annotated[int, whole(20, 20_000)] = 500
    wire_clearance_m: Annotated[float, between(1, 100_000)] = 200.0


class ScheduleConfig(ConfigTable):
    """`[schedule]`: the rates of work from which the days in the field are estimated.

    The same crews lay out the CED, take the readings and pick the CED up again.
    """

    crews: Annotated[int, whole(1, 100)] = 2
    day_h: Annotated[float, between(1, 24)] = 8.0
    wire_km_per_h: Speed = 1.0
    electrode_min: Minutes = 60.0
    transmitter_min: Minutes = 120.0
    pick_up_share: Share = 0.5
    travel_km_per_h: Speed = 3.0
    picket_min: Minutes = 15.0
    component_min: Minutes = 3.0
    line_min: Minutes = 30.0
    remeasure_share: Share = 0.1


class QcConfig(ConfigTable):
    """`[qc]`: the thresholds of quality control. See docs/reference/qc-rules.md."""

    signal_to_noise: Factor = 3.0
    noise_factor: Factor = 2.5
    fewest_gates: Annotated[int, whole(1, 2000)] = 5
    lost_gate_share: Share = 0.4
    saturated_share: Share = 0.05
    lost_block_share: Share = 0.5
    ray_imbalance: Share = 0.02
    position_m: Annotated[float, between(0.1, 1e6)] | None = None
    error_floor: Annotated[float, between(1e-3, 1)] = 0.03
    sigmas: Annotated[float, between(1, 100)] = 2.0
    gain_factor: Factor = 1.3
    misfit_share: Annotated[float, between(0.01, 100)] = 0.15
    repeat_difference: Annotated[float, between(0.01, 100)] = 0.15
    ruled_share: Share = 0.7
    repeat_share: Share = 0.05
    repeat_error: Share = 0.05
    infill_step: Annotated[float, between(0.05, 100)] = 0.7
    drift_share: Share = 0.05
