"""The survey file's tables on how a picket is recorded."""

from typing import Annotated

from fieldkit.survey.values import ConfigTable, between, listing, one_of

Component = Annotated[str, one_of("z", "phi", "r")]


class Sensor(ConfigTable):
    """`near_m` is how far from its picket a sensor may stand without a question."""

    area_m2: Annotated[float, between(1e-3, 500_000)] = 10_000.0
    components: Annotated[tuple[Component, ...], listing(1, 3)] = ("z",)
    near_m: Annotated[float, between(1, 10_000)] = 25.0


class Stacking(ConfigTable):
    """Stacking ends at the target error, a share of the signal, or at the time limit.

    `duration_s` is the stacking time of readings that come as files; by default the time limit.
    """

    target_error: Annotated[float, between(1e-4, 1)] = 0.03
    time_limit_s: Annotated[float, between(1, 36_000)] = 120.0
    duration_s: Annotated[float, between(1, 36_000)] | None = None
    noise_s: Annotated[float, between(1, 3600)] = 20.0
