"""The survey on the planning screen: the CED as the operator moves it, and saving it."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.survey.load import parse_survey
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of, with_ced
from fieldkit.ui.plots.axes import round_step
from fieldkit.ui.plots.map import ARROWS
from planning import Ced

if TYPE_CHECKING:
    from fieldkit.survey.edit import SurveyEdit

TURN_DEG = 2.5
CURRENT_STEP = 0.1


class Design:
    """The survey being edited. `version` counts the changes.

    Moving or turning the CED discards its as-built rays.
    """

    def __init__(self, survey: Survey) -> None:
        self.saved = self.survey = survey
        self.version = 0

    @property
    def changed(self) -> bool:
        return self.survey.ced != self.saved.ced

    @property
    def ced(self) -> Ced:
        return ced_of(self.survey)

    def _set_ced(self, ced: Ced) -> None:
        self.survey = with_ced(self.survey, ced)
        self.version += 1

    def revert(self) -> None:
        self.survey = self.saved
        self.version += 1

    def adopt(self, survey: Survey) -> None:
        """Use a new version of the survey file, but keep the operator's unsaved changes."""
        moved, self.saved = self.changed, survey
        if not moved:
            self.revert()

    def move(self, arrow: str, step_m: float) -> None:
        east, north = self.ced.centre + step_m * np.array(ARROWS[arrow])
        self._set_ced(replace(self.ced.as_designed(), centre=(float(east), float(north))))

    def turn(self, step: int) -> None:
        azimuth_deg = (self.ced.azimuth_deg + step * TURN_DEG) % 360
        self._set_ced(replace(self.ced.as_designed(), azimuth_deg=azimuth_deg))

    def step_current(self, step: int) -> None:
        now = self.ced.current_a
        size = round_step(CURRENT_STEP * now * (1 if step > 0 else 0.99) / 2)
        self._set_ced(self._with_current(round(now + step * size, 6)))

    def set(
        self, east: float, north: float, radius_m: float, azimuth: float, current: float
    ) -> None:
        """Set the CED's parameters, with the same validation as in a survey file."""
        place = {"centre": (east, north), "radius_m": radius_m, "azimuth_deg": azimuth}
        ced = self._with_current(current)
        if any(getattr(ced, name) != value for name, value in place.items()):
            ced = replace(ced.as_designed(), **place)  # type: ignore[arg-type]
        edit, source = self._edited(ced), self.saved.document
        parse_survey(edit.text, source.name, folder=source.folder, files=dict(source.files))
        self._set_ced(ced)

    def _with_current(self, current_a: float) -> Ced:
        ced = self.ced
        scale = current_a / ced.current_a
        built = (
            replace(ray, current_a=ray.current_a and ray.current_a * scale) for ray in ced.built
        )
        return replace(ced, current_a=current_a, built=tuple(built))

    def save(self, path: Path) -> None:
        """Save the survey. A file that is replaced is kept as a .bak file."""
        self.saved = self._edited(self.ced).save(path, in_place=True)
        self.revert()

    def _edited(self, ced: Ced) -> "SurveyEdit":
        from fieldkit.survey.edit import SurveyEdit  # the first screen does without it

        edit = SurveyEdit(self.saved)
        edit.set_ced(ced)
        return edit
