"""The survey file's `[qc]` table: the thresholds of nightly control."""

from typing import Annotated

from fieldkit.survey.values import ConfigTable, Share, between, whole

Factor = Annotated[float, between(1, 1e6)]


class Thresholds(ConfigTable):
    """docs/control.md explains each key."""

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
