"""The fit and the image of one set of QC results, each computed when it is first asked for."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

from fieldkit.answer import Answer, Progress
from fieldkit.errors import InputError
from fieldkit.i18n import _, translate
from fieldkit.interpret.fit.answer import answer_fit
from fieldkit.interpret.fit.study import FitStudy, study_fit
from fieldkit.interpret.image.answer import image_answer
from fieldkit.interpret.image.study import ConductivityImage, compute_image
from fieldkit.interpret.readings import SeasonReadings, season_readings
from fieldkit.qc.result import QcResult

Inverse = Literal["fit", "image"]


class Interpretation:
    """Both use their commands' default options. `fit` and `image` are None until computed."""

    def __init__(self, results: Sequence[QcResult]) -> None:
        self.results = tuple(results)
        self.fit: FitStudy | None = None
        self.image: ConductivityImage | None = None

    @cached_property
    def readings(self) -> SeasonReadings:
        return season_readings(self.results)

    def answer(self, inverse: Inverse, progress: Progress) -> Answer:
        if inverse == "fit":
            self.fit = self.fit or study_fit(self.readings, progress=progress)
            return answer_fit(self.fit)
        self.image = self.image or compute_image(self.readings, progress)
        return image_answer(self.image)

    def answer_or_warning(self, inverse: Inverse, progress: Progress) -> Answer:
        """If the readings cannot be interpreted, the answer has only a warning with the cause."""
        try:
            return self.answer(inverse, progress)
        except InputError as error:
            title = _("Fitted bodies") if inverse == "fit" else _("3-D image")
            warning = _("Not computed: {part}. {cause}", part=title, cause=translate(error))
            return Answer(title, [], warnings=[warning])
