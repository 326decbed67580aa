"""The text, tables and JSON of `plan host`."""

import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from fieldkit.answer import Answer, Progress, Table, no_progress
from fieldkit.i18n import N_, _, ngettext, translate
from fieldkit.plan.host.options import HostFitOptions
from fieldkit.plan.host.plot import draw_each, draw_fit
from fieldkit.plan.host.soundings import FitDataset
from fieldkit.plan.host.study import (
    HostStudy,
    PoorFitCause,
    root_mean_square,
    study_each,
    study_host,
)
from fieldkit.plan.tables import rough_metres, rows_left_out
from fieldkit.survey.edit import SurveyEdit
from fieldkit.survey.schema import Survey
from fieldkit.units import MISSING, seconds, significant
from planning import Earth
from planning.host.equivalence import CONFIDENCE, Span

_ROWS = 30
_PARAMETERS = {
    "resistivity_ohm_m": "rho",
    "thickness_m": "h",
    "bottom_m": "depth",
    "conductance_s": "s",
    "conductance_to_bottom_s": "total",
    "chargeability": "m",
    "tau_s": "tau",
    "c": "c",
}
_POOR_FIT_ADVICE: dict[PoorFitCause, str] = {
    "sign change": N_(
        "The decay changes sign inside the loop, which layers without polarization cannot "
        "explain; try --polarization."
    ),
    "fixed values": N_("The fixed values may not suit the data."),
    "soundings": N_("The soundings may need different models; compare them with --each."),
    "early gates": N_(
        "Most of the misfit is in the gates before {time}, where the ramp and the receiver's "
        "recovery matter; try --first or --ramp."
    ),
    "scatter": N_("The gates scatter more than their stated errors; raise --floor."),
    "model": N_(
        "The residuals are systematic. The model may need more layers, polarization or the true "
        "pulse, or the ground may not be layered."
    ),
}


def host_answer(
    dataset: FitDataset, options: HostFitOptions, progress: Progress = no_progress
) -> tuple[Answer, Earth]:
    """Fit one model to all the curves."""
    study = study_host(dataset.curves, options, progress)
    progress(_("Finding equivalent models"), 0.7)
    body = [_summary(study, options), _layer_table(study), *_ranges(study)]
    body += [_coverage(study), _curve_table(study), *rows_left_out(len(study.curves), _ROWS)]
    warnings = [*dataset.warnings, *_warnings(study)]
    data = {**_fit_data(study), "equivalents": _range_data(study), "assumed": dataset.notes}
    answer = Answer(
        _("Background model"), [*body, *_notes(dataset)], data, warnings, partial(draw_fit, study)
    )
    return answer, study.fit.earth


def each_answer(
    dataset: FitDataset, options: HostFitOptions, progress: Progress = no_progress
) -> Answer:
    """Fit a separate model to each sounding."""
    studies, failures = study_each(dataset.curves, options, progress)
    warnings = [*dataset.warnings, *(f"{name}: {translate(e)}." for name, e in failures.items())]
    warnings += [f"{name}: {text}" for name, study in studies.items() for text in _warnings(study)]
    rows = [
        [
            name,
            f"{study.misfit:.2f}",
            _misfit_cell(study.stated_misfit),
            layers_text(study.fit.earth),
        ]
        for name, study in studies.items()
    ]
    table = Table(
        "", [_("Sounding"), _("Misfit"), _("Misfit, file errors"), _("Layers, Ω·m/m")], rows
    )
    data = {
        "soundings": {name: _fit_data(f) for name, f in studies.items()},
        "assumed": dataset.notes,
    }
    return Answer(
        _("Background models"),
        [table, *_notes(dataset)],
        data,
        warnings,
        partial(draw_each, studies),
    )


def written(answer: Answer, survey: Survey, earth: Earth, path: Path, *, in_place: bool) -> Answer:
    """Save the survey with these layers, and add a note about it to the answer."""
    edit = SurveyEdit(survey)
    edit.set_layers(earth)
    edit.save(path, in_place=in_place)
    text = [_("The layers were written to {path}.", path=path)]
    if any(layer.anisotropy != 1 or layer.chargeability for layer in survey.layers):
        text.append(_("The old layers' anisotropy and polarization were not carried over."))
    return replace(answer, body=[*answer.body, *text], data={**answer.data, "written": str(path)})


def _misfit_cell(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:.2f}"


def layers_text(earth: Earth) -> str:
    return ", ".join(
        significant(layer.resistivity_ohm_m, 2)
        + (f"/{significant(layer.thickness_m, 2)}" if math.isfinite(layer.thickness_m) else "")
        for layer in earth.layers
    )


def _notes(dataset: FitDataset) -> list[str]:
    lines = [_("Assumed:"), *(f"- {note}" for note in dataset.notes)]
    return ["\n".join(lines)] if dataset.notes else []


def _warnings(study: HostStudy) -> list[str]:
    warnings = []
    if cause := study.poor_fit_cause:
        why = _(_POOR_FIT_ADVICE[cause], time=seconds(study.early_gates_end_s))
        warnings.append(_("The fit is poor, so its ranges are unreliable. {why}", why=why))
    if number := study.implausible_layer:
        warnings.append(
            _(
                "Layer {number} conducts better than sea water. There may be metal near the loop, "
                "or a constant offset in the last gates (try --last).",
                number=number,
            )
        )
    return warnings


def _summary(study: HostStudy, options: HostFitOptions) -> str:
    layers = study.fit.best.layering.layers
    text = ngettext("The model has {count} layer.", "The model has {count} layers.", layers)
    text += " " + ngettext(
        "The RMS misfit is {misfit:.2f} over {count} gate, with an error floor of {floor:g} %. A "
        "misfit of about 1 means a fit within the errors.",
        "The RMS misfit is {misfit:.2f} over {count} gates, with an error floor of {floor:g} %. A "
        "misfit of about 1 means a fit within the errors.",
        len(study.fit.misfit.volts),
        misfit=study.misfit,
        floor=100 * options.floor,
    )
    if options.layers:
        return text
    tried = (f"{m.layering.layers}: {m.misfit:.2f}" for m in study.fit.tried)
    return text + " " + _("The misfit by number of layers was {tried}.", tried=", ".join(tried))


def _span_cell(span: Span | None) -> str:
    """The best value above its range; < and > mark limits that the data do not constrain."""
    if span is None:
        return MISSING
    if span.most < span.least * 1.002:
        return significant(span.best)
    least = f"<{significant(span.least)}" if span.open_below else significant(span.least)
    most = f">{significant(span.most)}" if span.open_above else significant(span.most)
    return f"{significant(span.best)}\n{least}…{most}"


def _layer_table(study: HostStudy) -> Table:
    spans, kinds = study.equivalents.spans, ("rho", "h", "depth", "s", "total")
    return Table(
        _("Best-fitting model, with the range of equivalent models under each value"),
        [
            _("Layer"),
            _("ρ, Ω·m"),
            _("Thickness, m"),
            _("Bottom, m"),
            _("Layer S"),
            _("Cumulative S"),
        ],
        [
            [str(number), *(_span_cell(spans.get(f"{kind}{number}")) for kind in kinds)]
            for number in range(1, study.fit.best.layering.layers + 1)
        ],
    )


def _ranges(study: HostStudy) -> list[str | Table]:
    spans = study.equivalents.spans
    rows = [
        [str(index + 1), *(_span_cell(spans[f"{kind}{index + 1}"]) for kind in ("m", "tau", "c"))]
        for index in study.fit.best.layering.polarizable
    ]
    text = _(
        "S is conductance in siemens. The ranges span the {confidence:.0f} % confidence region for "
        "this number of layers; < and > mark limits that the data do not constrain.",
        confidence=100 * CONFIDENCE,
    )
    polarization = Table(_("Polarization"), [_("Layer"), _("Chargeability"), _("τ, s"), "c"], rows)
    return [polarization, text] if rows else [text]


def _coverage(study: HostStudy) -> str:
    arrays = "; ".join(dict.fromkeys(curve.geometry.description for curve in study.curves))
    if math.isnan(study.apparent_depth_m):
        return _("Measured with: {arrays}.", arrays=arrays)
    return _(
        "Measured with: {arrays}. The last gate corresponds to a depth of about {depth}. The data "
        "say little about greater depths, where planning assumes that the last layer continues.",
        arrays=arrays,
        depth=rough_metres(study.apparent_depth_m),
    )


def _curve_table(study: HostStudy) -> Table:
    triples = list(zip(study.curves, study.fit.residuals, study.stated_residuals, strict=True))
    return Table(
        _("Fitted gates; those in the ramp, saturated or below the noise are left out"),
        [_("Sounding"), _("Gates"), _("Time range"), _("Misfit"), _("Misfit, file errors")],
        [
            [
                curve.label,
                f"{len(used)}/{len(used) + len(curve.unused_s)}",
                "–".join(seconds(curve.decay.gates.times_s[end]) for end in (0, -1)),
                f"{root_mean_square(used):.2f}",
                _misfit_cell(root_mean_square(stated)),
            ]
            for curve, used, stated in triples[:_ROWS]
        ],
    )


def _range_data(study: HostStudy) -> list[dict[str, Any]]:
    spans = study.equivalents.spans
    return [
        {
            key: asdict(spans[name])
            for key, kind in _PARAMETERS.items()
            if (name := f"{kind}{n}") in spans
        }
        for n in range(1, study.fit.best.layering.layers + 1)
    ]


def _fit_data(study: HostStudy) -> dict[str, Any]:
    fit = study.fit
    polarization = ("chargeability", "tau_s", "c")
    return {
        "layers": [
            {
                key: getattr(layer, key)
                for key in (
                    "resistivity_ohm_m",
                    "thickness_m",
                    *polarization * bool(layer.chargeability),
                )
            }
            for layer in fit.earth.layers
        ],
        "misfit": study.misfit,
        "misfit_in_stated_errors": study.stated_misfit,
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
                study.curves, fit.decays, fit.curves, fit.residuals, strict=True
            )
        ],
    }
