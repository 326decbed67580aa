"""The survey file's `[depth]` table: what counts as seen."""

from typing import Annotated

from fieldkit.survey.tables import Length, Resistivity
from fieldkit.survey.values import ConfigTable, between, listing, whole


class Depth(ConfigTable):
    """The block stands in for a `[[target]]`; the sheets are what a grounded line looks for."""

    ratio: Annotated[float, between(1, 100)] = 3.0
    gates: Annotated[int, whole(1, 100)] = 3
    pickets: Annotated[int, whole(1, 1000)] = 3
    block_size_m: Annotated[tuple[Length, Length, Length], listing(3, 3)] | None = None
    block_resistivity_ohm_m: Resistivity | None = None
    change_share: Annotated[float, between(0.001, 10)] = 0.3
    conductor_s: Annotated[float, between(1e-3, 1e5)] = 20.0
    resistor_ohm_m2: Annotated[float, between(1, 1e12)] = 40_000.0
    line_m: Annotated[float, between(1, 10_000)] = 100.0
