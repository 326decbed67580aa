"""The list of the causes of signal, and what the rest of the program knows about each.

To add a cause, write its model (see `types.CauseModel`) and add an entry to `CAUSES`.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fieldkit.i18n import N_

if TYPE_CHECKING:
    from fieldkit.survey.schema import Survey
    from fieldkit.survey.tables import BodyConfig


@dataclass(frozen=True)
class Cause:
    """One cause of signal."""

    name: str
    """The key of its part in a prediction and in JSON."""
    title: str
    model: str
    """Its `CauseModel` as "module:class", imported only for a survey that has this cause."""
    colour: str
    """The name of its colour on the screens."""
    symbol: str
    """The character that draws it on a screen without colours."""
    table: str = ""
    """The table of the survey file that describes it, such as "[[target]]"."""
    attribute: str = ""
    """The attribute of `Survey` that holds that table. Without one it is in every survey."""
    is_target: bool = False
    """Whether the survey looks for it. Its entries are `BodyConfig` tables."""
    tolerance: str = ""
    """For interference, the key in [tolerance] of the share that cannot be corrected."""

    def is_in(self, survey: "Survey") -> bool:
        return not self.attribute or bool(getattr(survey, self.attribute))


CAUSES = (
    Cause("source", N_("source"), "fieldkit.forward.source:SourceCause", "RESIDUAL", "s"),
    Cause(
        "pipeline",
        N_("pipeline"),
        "fieldkit.forward.pipelines:PipelineCause",
        colour="PIPELINE",
        symbol="%",
        table="[[pipeline]]",
        attribute="pipelines",
        tolerance="pipeline_share",
    ),
    Cause(
        "relief",
        N_("relief"),
        "fieldkit.forward.relief:ReliefCause",
        colour="RELIEF",
        symbol="h",
        table="[relief]",
        attribute="relief",
        tolerance="relief_share",
    ),
    Cause(
        "target",
        N_("target"),
        "fieldkit.forward.targets:TargetCause",
        colour="TARGET",
        symbol="T",
        table="[[target]]",
        attribute="targets",
        is_target=True,
    ),
    Cause(
        "halo",
        N_("halo"),
        "fieldkit.forward.halo:HaloCause",
        colour="HALO",
        symbol="O",
        table="[[halo]]",
        attribute="haloes",
        is_target=True,
    ),
)
TARGETS = tuple(cause.name for cause in CAUSES if cause.is_target)
INTERFERENCE = tuple(cause.name for cause in CAUSES if cause.tolerance)
TARGET_ATTRIBUTES = tuple(cause.attribute for cause in CAUSES if cause.is_target)


def target_bodies(survey: "Survey") -> list["BodyConfig"]:
    """The survey's targets of every kind."""
    return [body for attribute in TARGET_ATTRIBUTES for body in getattr(survey, attribute)]


def has_targets(survey: "Survey") -> bool:
    return bool(target_bodies(survey))


def without_targets(survey: "Survey") -> "Survey":
    return survey.model_copy(update=dict.fromkeys(TARGET_ATTRIBUTES, ()))


def uncorrected_shares(survey: "Survey") -> dict[str, float]:
    """For each kind of interference, the share of its signal that correction leaves behind."""
    return {c.name: getattr(survey.tolerance, c.tolerance) for c in CAUSES if c.tolerance}


def stored_name(name: str) -> str:
    """The name that QC and the live prediction use for a part of a coil's signal under a CED.

    They call the source's own field the residual, because an ideal CED would have none.
    """
    return "residual" if name == "source" else name
