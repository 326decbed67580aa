"""What may make a survey fail, in words for a client, the most serious first."""

from collections.abc import Iterator

from fieldkit.answer import WarningMessage
from fieldkit.forward.detectability import LIMITS
from fieldkit.i18n import N_, _, ngettext
from fieldkit.plan.depth.answer import depth_warnings
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.report.study import DesignStudy
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.units import metres, significant

SAFE_MARGIN = 2.0
"""A signal less than this many times the level needed counts as a risk."""

_LIMIT_RISKS = {
    "noise": N_(
        "Electrical noise limits what can be detected. Its level is an assumption, so measure it "
        "on the site before the survey."
    ),
    "residual": N_(
        "The accuracy of the CED limits what can be detected. The design assumes electrodes "
        "placed to {position} and ray currents equal to {share} %; larger errors give false "
        "anomalies."
    ),
    "relief": N_(
        "The relief limits what can be detected. It gives anomalies of its own, which an "
        "elevation model removes only in part."
    ),
    "pipeline": N_(
        "Pipelines limit what can be detected. They give anomalies of their own, which modelling "
        "removes only in part."
    ),
}


def risks_of(study: DesignStudy) -> list[str]:
    """At least one risk, since something always limits the detection."""
    return [*_source_risks(study), *_target_risks(study), *_site_risks(study)]


def model_caveats(study: DesignStudy) -> list[WarningMessage]:
    """The caveats of all the models, each once."""
    found = [*study.prediction.caveats, *depth_warnings(study.depth, study.uses_solver)]
    of_the_source = source_warnings(study.survey)
    return [caveat for caveat in dict.fromkeys(found) if caveat not in of_the_source]


def _source_risks(study: DesignStudy) -> Iterator[str]:
    problems = [text for text in source_warnings(study.survey) if text not in study.survey.warnings]
    if problems:
        yield _("The design must be corrected before the survey. {problem}", problem=problems[0])


def _target_risks(study: DesignStudy) -> Iterator[str]:
    detection = study.detection
    if detection and not detection.is_detectable:
        yield _("The survey may find nothing even if the target is there.")
    if study.survey.haloes:
        yield _(
            "The signal of a halo above an oil field is a hypothesis. Its amplitude follows from "
            "an assumed coefficient, so the real signal may be much weaker, or absent."
        )
    if detection and 1 <= detection.margin < SAFE_MARGIN:
        yield _(
            "The signal is only just strong enough. A slightly smaller or deeper target, or more "
            "noise, would make it undetectable."
        )
    if is_out_of_range(model_caveats(study)):
        yield _(
            "An approximate model is used outside its valid range, so the predicted signal or "
            "depth may be wrong. Confirm them by 3-D modelling."
        )


def _site_risks(study: DesignStudy) -> Iterator[str]:
    index = study.detection.limit if study.detection else study.magnetic_depth.limit[0]
    pipelines, tolerance = study.pipelines, study.survey.tolerance
    if pipelines and (count := (pipelines.excess(pipelines.signal_v) >= 1).sum()):
        yield ngettext(
            "Pipelines contaminate {count} picket of {all}, where their signal can hide or "
            "imitate a target.",
            "Pipelines contaminate {count} pickets of {all}, where their signal can hide or "
            "imitate a target.",
            count,
            all=len(study.receivers.points),
        )
        if LIMITS[index] == "pipeline":
            return
    yield _(
        _LIMIT_RISKS[LIMITS[index]],
        position=metres(tolerance.position_m),
        share=significant(100 * tolerance.current_share),
    )
