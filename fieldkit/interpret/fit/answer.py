"""The result of a fit as text and as JSON."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from fieldkit.answer import Answer, Table, WarningMessage
from fieldkit.i18n import N_, _, ngettext, translate
from fieldkit.interpret.fit.plot import draw_fit
from fieldkit.interpret.fit.ranges import Estimate
from fieldkit.interpret.fit.settings import PROPERTY
from fieldkit.interpret.fit.study import FitOutcome, FitStudy, FittedBody
from fieldkit.survey.to_model import earth_of
from fieldkit.units import metres, significant
from planning.target.block import Block

_LABELS = {
    "mass_easting_m": N_("Centre of mass, easting, m"),
    "mass_northing_m": N_("Centre of mass, northing, m"),
    "mass_depth_m": N_("Centre of mass, depth, m"),
    "easting_m": N_("Middle of the top, easting, m"),
    "northing_m": N_("Middle of the top, northing, m"),
    "top_m": N_("Depth of the top, m"),
    "width_m": N_("Width, m"),
    "length_m": N_("Length, m"),
    "height_m": N_("Height, m"),
    "azimuth_deg": N_("Azimuth of the length, °"),
    "dip_deg": N_("Dip towards azimuth + 90°, °"),
    "resistivity_ohm_m": N_("Resistivity, Ω·m"),
    "coefficient_m": N_("Halo coefficient, m"),
}
_STRENGTHS = {
    "target": (N_("Conductivity × volume, S·m²"), "conductivity_volume_s_m2"),
    "halo": (N_("|Coefficient| × volume, m⁴"), "coefficient_volume_m4"),
}
_QUALITIES = {
    "well": N_("well"),
    "fairly": N_("fairly well"),
    "badly": N_("badly"),
    "fixed": N_("fixed by you"),
}
NOTABLE_BACKGROUND = 0.1
"""A fitted background that differs from the survey's by more than this share gets a warning."""


def answer_fit(study: FitStudy) -> Answer:
    body: list[str | Table] = [_summary(study)]
    for fitted in study.bodies:
        body.append(_body_table(study, fitted))
    if study.background:
        body.append(
            _(
                "The ranges are of about 95 % probability, and allow for noise and model error. "
                "They assume bodies of this shape in level layers. The layers' resistivities were "
                "multiplied by {factor:.2f} (range {low:.2f} to {high:.2f}).",
                factor=study.background.value,
                low=study.background.low,
                high=study.background.high,
            )
        )
    if study.pickets:
        body.append(_picket_table(study))
        if study.pickets_add_little:
            body.append(
                _(
                    "These pickets would change little. The ranges are set by model error and by "
                    "the CED's position, so another position or a borehole would tell more."
                )
            )
    if study.readings.simulated:
        body.append(_("These readings are simulated. They are not field data."))
    body.append(_("The fit has been tested only on computed data, never on field CED data."))
    warnings = [*study.warnings, *_warnings(study)]
    # These caveats would otherwise advise an option that this command does not have.
    texts = list(dict.fromkeys(map(translate, warnings)))
    return Answer(_("Fitted bodies"), body, _json(study), texts, partial(draw_fit, study=study))


def body_keys(fitted: FittedBody) -> dict[str, Any]:
    """The keys of the body's [[target]] or [[halo]] table."""
    body, name = fitted.body, PROPERTY[fitted.kind]
    return {
        "name": body.name,
        "shape": body.shape,
        "centre": [round(value, 2) for value in body.centre],
        "size_m": [round(value, 2) for value in body.size_m],
        "top_m": round(body.top_m, 2),
        "azimuth_deg": round(body.azimuth_deg, 2),
        "dip_deg": round(body.dip_deg, 2),
        name: float(f"{fitted.estimates[name].value:.5g}"),
    }


def _summary(study: FitStudy) -> str:
    count = len(study.bodies)
    if study.outcome is FitOutcome.NO_ANOMALY:
        finding = _(
            "There is no anomaly. Noise, the source's own field, and any relief and pipelines "
            "explain the readings, so no body is fitted."
        )
    elif study.outcome is FitOutcome.NO_FIT:
        finding = _(
            "No body fits. The readings differ from the background by more than their errors, but "
            "no body that was tried explains most of the difference. Check the source's faults in "
            "QC, unmapped pipelines, a regional dip, the stated errors, and any limits you set."
        )
    elif study.outcome is FitOutcome.POOR_FIT:
        finding = _(
            "No body fits within the errors. The best model is given below, but it leaves part of "
            "the anomaly unexplained, so treat it and its ranges as a rough guide."
        )
    else:
        finding = ngettext(
            "{count} body explains the readings.", "{count} bodies explain the readings.", count
        )
    misfit = _(
        "The misfit is {misfit:.2f}, and {without:.2f} with no body; about 1 or less is a fit "
        "within the errors. Pickets used: {pickets}. CED positions: {positions}.",
        misfit=study.misfit,
        without=study.misfit_without_bodies,
        pickets=len(study.data.pickets),
        positions=len({block.position.ced for block in study.data.blocks}),
    )
    return f"{finding} {misfit}"


def kind_text(study: FitStudy, fitted: FittedBody) -> str:
    if not isinstance(fitted.body, Block):
        return _("halo")
    host_ohm_m = fitted.body.host_ohm_m(earth_of(study.readings.positions[-1].survey))
    factor = study.background.value if study.background else 1.0
    return _("conductor") if fitted.body.resistivity_ohm_m < factor * host_ohm_m else _("resistor")


def _labels(fitted: FittedBody) -> dict[str, str]:
    labels = {**_LABELS, "strength": _STRENGTHS[fitted.kind][0]}
    return {name: _(label) for name, label in labels.items() if name in fitted.estimates}


def _body_table(study: FitStudy, fitted: FittedBody) -> Table:
    rows = []
    for name, label in _labels(fitted).items():
        estimate = fitted.estimates[name]
        value, low, high = (_number(name, n) for n in (estimate.value, estimate.low, estimate.high))
        span = "" if estimate.quality == "fixed" else f"{low} … {high}"
        rows.append([label, value, span, _(_QUALITIES[estimate.quality])])
    shape = _("block") if fitted.body.shape == "block" else _("cylinder")
    title = f"{fitted.body.name}: {kind_text(study, fitted)}, {shape}"
    return Table(title, [_("Parameter"), _("Best fit"), _("Range"), _("Determined")], rows)


def _number(name: str, value: float) -> str:
    if name == "strength":
        return f"{value:.2e}"
    is_small = name in PROPERTY.values() or (abs(value) < 10 and not name.endswith("_deg"))
    return significant(value) if is_small else f"{value:.0f}"


def _picket_table(study: FitStudy) -> Table:
    rows = [
        [p.name, f"{p.at[0]:.0f}", f"{p.at[1]:.0f}", " ".join(p.components), f"{p.narrowing:.1%}"]
        for p in study.pickets
    ]
    title = _(
        "Further pickets under CED {ced}, and how much they narrow the ranges, cumulatively",
        ced=study.pickets[0].ced,
    )
    columns = [_("Picket"), _("Easting, m"), _("Northing, m"), _("Components"), _("Narrower by")]
    return Table(title, columns, rows)


def _warnings(study: FitStudy) -> Iterator[WarningMessage]:
    for fitted in study.bodies:
        if names := [name for name, estimate in fitted.estimates.items() if estimate.at_bound]:
            yield _(
                "Body {name} stopped at a bound of {parameters}, so the best value may lie beyond.",
                name=fitted.body.name,
                parameters=", ".join(names),
            )
        offsets = study.data.pickets - fitted.body.centre_of_mass[:2]
        if (offsets.min(axis=0) > 0).any() or (offsets.max(axis=0) < 0).any():
            yield _(
                "The centre of body {name} is outside the surveyed area, {distance} from the "
                "nearest picket. Extend the survey before relying on it.",
                name=fitted.body.name,
                distance=metres(float((offsets**2).sum(axis=1).min() ** 0.5)),
            )
    factor = study.background.value if study.background else 1.0
    is_far = abs(factor - 1) > NOTABLE_BACKGROUND
    if study.background and study.background.quality != "fixed" and is_far:
        yield _(
            "The readings fit best with the layers' resistivities multiplied by {factor:.2f}. "
            "Check the background model, or keep it with --fix background=1.",
            factor=factor,
        )


def _json(study: FitStudy) -> dict[str, Any]:
    return {
        "misfit": study.misfit,
        "misfit_without_bodies": study.misfit_without_bodies,
        "outcome": study.outcome.value,
        "bodies": [body_keys(fitted) | {"ranges": _ranges(fitted)} for fitted in study.bodies],
        "estimates": [
            {_json_name(fitted, name): _estimate(each) for name, each in fitted.estimates.items()}
            for fitted in study.bodies
        ],
        "background_factor": study.background and _estimate(study.background),
        "pickets": [vars(picket) for picket in study.pickets],
    }


def _json_name(fitted: FittedBody, name: str) -> str:
    return _STRENGTHS[fitted.kind][1] if name == "strength" else name


def _estimate(estimate: Estimate) -> dict[str, Any]:
    span = [estimate.low, estimate.high]
    return {"value": estimate.value, "range": span, "determined": estimate.quality}


def _ranges(fitted: FittedBody) -> dict[str, Any]:
    """[low, high] for each numeric key of the body, in the shape of that key."""
    spans = {name: [each.low, each.high] for name, each in fitted.estimates.items()}
    return {
        "centre": [spans["easting_m"], spans["northing_m"]],
        "size_m": [spans["width_m"], spans["length_m"], spans["height_m"]],
        **{n: spans[n] for n in ("top_m", "azimuth_deg", "dip_deg", PROPERTY[fitted.kind])},
    }
