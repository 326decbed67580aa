"""The survey file's `[place]` table: where to look for a better place for the CED."""

from typing import Annotated

from fieldkit.survey.values import ConfigTable, between, listing, whole

Radius = Annotated[float, between(1, 20_000)]


class Place(ConfigTable):
    """What is left out follows from the survey's CED, its targets and the wire at hand."""

    radii_m: Annotated[tuple[Radius, ...], listing(1, 12)] | None = None
    within_m: Annotated[float, between(1, 100_000)] | None = None
    candidates: Annotated[int, whole(20, 20_000)] = 500
