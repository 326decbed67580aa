"""The fitted section in words, tables and data."""

import math
from collections import defaultdict
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.i18n import _, translate
from fieldkit.plan.host.fitting import Fitted, root_mean_square
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.plot import draw_each, draw_fit
from fieldkit.plan.host.soundings import FitDataset
from fieldkit.plan.tables import rough_metres, rows_left_out
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey
from fieldkit.units import MISSING, seconds, significant
from planning import Earth, ModelError
from planning.host.equivalence import CONFIDENCE, Span

_ROWS = 30
_MEASURES = {
    "resistivity_ohm_m": "rho",
    "thickness_m": "h",
    "bottom_m": "depth",
    "conductance_s": "s",
    "conductance_to_bottom_s": "total",
    "chargeability": "m",
    "tau_s": "tau",
    "c": "c",
}


def host_answer(
    found: FitDataset, request: HostFitOptions, progress: Progress = no_progress
) -> tuple[Answer, Earth]:
    """One section for all the curves."""
    fitted = Fitted.to(found.curves, request, progress)
    progress(_("Finding equivalent sections"), 0.7)
    body = [_verdict(fitted, request), _section(fitted), *_ranges(fitted)]
    body += [_coverage(fitted), _curves(fitted), *rows_left_out(len(fitted.curves), _ROWS)]
    warnings = [*found.warnings, *fitted.doubts()]
    data = {**_fit_data(fitted), "equivalents": _range_data(fitted), "assumed": found.notes}
    answer = Answer(
        _("Host section"), [*body, *_notes(found)], data, warnings, partial(draw_fit, fitted)
    )
    return answer, fitted.fit.earth


def each_answer(
    found: FitDataset, request: HostFitOptions, progress: Progress = no_progress
) -> Answer:
    """A section for each sounding."""
    groups, fits, warnings = defaultdict(list), {}, list(found.warnings)
    for curve in found.curves:
        groups[curve.sounding].append(curve)
    for index, (name, curves) in enumerate(groups.items()):
        progress(_("Fitting"), index / len(groups))
        try:
            fits[name] = Fitted.to(curves, request)
        except ModelError as error:
            if not fits and index == len(groups) - 1:
                raise
            warnings.append(f"{name}: {translate(error)}.")
    warnings += [f"{name}: {doubt}" for name, fitted in fits.items() for doubt in fitted.doubts()]
    rows = [
        [name, f"{fitted.misfit:.2f}", _misfit(fitted.stated_misfit), in_a_line(fitted.fit.earth)]
        for name, fitted in fits.items()
    ]
    table = Table(
        "", [_("Sounding"), _("Misfit"), _("In stated errors"), _("Section, Ω·m/m")], rows
    )
    data = {"soundings": {name: _fit_data(f) for name, f in fits.items()}, "assumed": found.notes}
    return Answer(
        _("Host sections"), [table, *_notes(found)], data, warnings, partial(draw_each, fits)
    )


def written(answer: Answer, survey: Survey, earth: Earth, path: Path, *, in_place: bool) -> Answer:
    """Put the layers into the survey's text, save that, and say so."""
    edit = SurveyEdit(survey)
    edit.set_layers(earth)
    edit.save(path, in_place=in_place)
    words = [_("The layers were written to {path}.", path=path)]
    if any(layer.anisotropy != 1 or layer.chargeability for layer in survey.layers):
        words.append(_("The old layers' anisotropy and polarization were not carried over."))
    return replace(answer, body=[*answer.body, *words], data={**answer.data, "written": str(path)})


def _misfit(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.2f}"


def in_a_line(earth: Earth) -> str:
    return ", ".join(
        significant(layer.resistivity_ohm_m, 2)
        + (f"/{significant(layer.thickness_m, 2)}" if math.isfinite(layer.thickness_m) else "")
        for layer in earth.layers
    )


def _notes(found: FitDataset) -> list[str]:
    return ["\n".join([_("Assumed:"), *(f"- {note}" for note in found.notes)])] * bool(found.notes)


def _verdict(fitted: Fitted, request: HostFitOptions) -> str:
    count = len(fitted.fit.misfit.volts)
    words = _(
        "Layers: {layers}. The misfit is {misfit:.2f} over {gates} gates, with errors of at least "
        "{floor:g} %; about 1 is a fit within the errors.",
        layers=fitted.fit.best.layering.layers,
        misfit=fitted.misfit,
        gates=count,
        floor=100 * request.floor,
    )
    if request.layers:
        return words
    tried = (f"{m.layering.layers}: {m.misfit:.2f}" for m in fitted.fit.tried)
    return words + " " + _("The misfit by number of layers was {tried}.", tried=", ".join(tried))


def _shown(span: Span | None) -> str:
    """The best value, and under it the range; an open end is marked."""
    if span is None:
        return MISSING
    if span.most < span.least * 1.002:
        return significant(span.best)
    least = f"<{significant(span.least)}" if span.open_below else significant(span.least)
    most = f">{significant(span.most)}" if span.open_above else significant(span.most)
    return f"{significant(span.best)}\n{least}…{most}"


def _section(fitted: Fitted) -> Table:
    spans, kinds = fitted.equivalents.spans, ("rho", "h", "depth", "s", "total")
    return Table(
        _("The best section, and under each value the range of equivalent ones"),
        [_("Layer"), _("ρ, Ω·m"), _("Thickness, m"), _("Bottom, m"), _("Own S"), _("S to bottom")],
        [
            [str(number), *(_shown(spans.get(f"{kind}{number}")) for kind in kinds)]
            for number in range(1, fitted.fit.best.layering.layers + 1)
        ],
    )


def _ranges(fitted: Fitted) -> list[str | Table]:
    spans = fitted.equivalents.spans
    rows = [
        [str(index + 1), *(_shown(spans[f"{kind}{index + 1}"]) for kind in ("m", "tau", "c"))]
        for index in fitted.fit.best.layering.polarizable
    ]
    words = _(
        "S is conductance in siemens. The ranges span the {confidence:.0f} % confidence region for "
        "this number of layers; < and > mark ends that the data leave open.",
        confidence=100 * CONFIDENCE,
    )
    cole = Table(_("Polarization"), [_("Layer"), _("Chargeability"), _("τ, s"), "c"], rows)
    return [cole, words] if rows else [words]


def _coverage(fitted: Fitted) -> str:
    arrays = "; ".join(dict.fromkeys(curve.setting.words for curve in fitted.curves))
    if math.isnan(fitted.seen_m):
        return _("Measured with: {arrays}.", arrays=arrays)
    return _(
        "Measured with: {arrays}. The last gate stands for about {depth}; below that the data say "
        "little, and planning would take the last layer to go on.",
        arrays=arrays,
        depth=rough_metres(fitted.seen_m),
    )


def _curves(fitted: Fitted) -> Table:
    triples = list(zip(fitted.curves, fitted.fit.residuals, fitted.stated_residuals, strict=True))
    return Table(
        _("Gates in the ramp, in saturation or in the noise are left out"),
        [_("Sounding"), _("Gates"), _("When"), _("Misfit"), _("In stated errors")],
        [
            [
                curve.label,
                f"{len(used)}/{len(used) + len(curve.unused_s)}",
                "–".join(seconds(curve.decay.gates.times_s[end]) for end in (0, -1)),
                f"{root_mean_square(used):.2f}",
                _misfit(root_mean_square(stated)),
            ]
            for curve, used, stated in triples[:_ROWS]
        ],
    )


def _range_data(fitted: Fitted) -> list[dict[str, Any]]:
    spans = fitted.equivalents.spans
    return [
        {
            key: asdict(spans[name])
            for key, kind in _MEASURES.items()
            if (name := f"{kind}{n}") in spans
        }
        for n in range(1, fitted.fit.best.layering.layers + 1)
    ]


def _fit_data(fitted: Fitted) -> dict[str, Any]:
    fit = fitted.fit
    cole = ("chargeability", "tau_s", "c")
    return {
        "layers": [
            {
                key: getattr(layer, key)
                for key in ("resistivity_ohm_m", "thickness_m", *cole * bool(layer.chargeability))
            }
            for layer in fit.earth.layers
        ],
        "misfit": fitted.misfit,
        "misfit_in_stated_errors": fitted.stated_misfit,
        "misfit_by_layers": {m.layering.layers: m.misfit for m in fit.tried},
        "decays": [
            {
                "sounding": curve.sounding,
                "channel": curve.channel,
                "times_s": decay.gates.times,
                "measured_v": decay.volts,
                "error_v": decay.errors,
                "fitted_v": predicted,
                "residuals": residuals,
                "apparent_resistivity_ohm_m": decay.apparent_resistivity(decay.volts),
                "apparent_depth_m": decay.apparent_depths(decay.volts),
                "apparent_conductance_s": decay.apparent_conductances(decay.volts),
                "left_out_s": curve.unused_s,
            }
            for curve, decay, predicted, residuals in zip(
                fitted.curves, fit.decays, fit.curves, fit.residuals, strict=True
            )
        ],
    }
