"""The survey file's `[depth]` table: what counts as seen."""

from typing import Annotated

from fieldkit.survey.values import Section, whole


class Depth(Section):
    pickets: Annotated[int, whole(1, 1000)] = 3
