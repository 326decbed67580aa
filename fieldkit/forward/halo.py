"""Haloes over oil fields, by the hypothesis of a geomagnetic effect."""

from collections.abc import Sequence

from fieldkit.answer import WarningMessage
from fieldkit.forward.types import CurrentsSolution, ModelSetup, Solution
from fieldkit.i18n import _
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import earth_of, haloes_of, source_of
from planning.halo.column import COARSE, STANDARD
from planning.halo.model import HaloModel


class HaloCause:
    """The survey's [[halo]] bodies under level ground. `remarks` are added to the caveats."""

    def __init__(self, setup: ModelSetup, remarks: Sequence[WarningMessage] = ()) -> None:
        survey, timing = setup.survey, (setup.receivers.gates, setup.receivers.pulse)
        resolution = COARSE if setup.coarse else STANDARD
        self._model = HaloModel(earth_of(survey), haloes_of(survey), *timing, resolution)
        self._remarks = [*remarks]
        if survey.relief:
            self._remarks.append(_("The halo is modelled under level ground, without the relief."))

    def solve(self, survey: Survey) -> Solution:
        magnetisation = self._model.excite(source_of(survey))
        caveats = [*magnetisation.caveats, *self._remarks]
        return CurrentsSolution(magnetisation, _("Haloes"), lambda receivers: caveats)


def not_in_3d() -> str:
    return _("The 3-D solver does not model haloes, so they keep their own layered-earth model.")
