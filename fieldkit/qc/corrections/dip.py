"""The modelled signal of a regional dip, for subtraction."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from fieldkit.qc.normalise import NormalisedReading
from fieldkit.qc.source_faults.sensitivities import Sensitivities
from fieldkit.session.merge import MergedSessions


def with_dip(
    day: MergedSessions, curves: Sequence[NormalisedReading], slopes: Sequence[float] | None
) -> tuple[NormalisedReading, ...]:
    """The readings with the signal of these slopes (east, north) added to their modelled signals.

    It is the linear model that the fit of the source uses, so it holds for dips of a few degrees.
    """
    if not slopes or day.survey is None:
        return tuple(curves)
    groups = defaultdict(list)
    for curve in curves:
        if "residual" in curve.modelled_v:
            groups[curve.component, curve.reading.setup.gates, curve.reading.setup.pulse].append(
                curve
            )
    changed = {}
    for (_component, gates, _pulse), group in groups.items():
        signals_v = Sensitivities(day, day.survey, group, gates).dip(slopes)
        for curve, signal_v in zip(group, signals_v, strict=True):
            changed[curve.uid] = replace(curve, modelled_v={**curve.modelled_v, "dip": signal_v})
    return tuple(changed.get(curve.uid, curve) for curve in curves)
