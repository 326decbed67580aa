"""The report's list of what the design assumes, and of the limits of its models."""

from collections.abc import Iterator

from fieldkit.answer import Table
from fieldkit.documents.blocks import Block, Paragraph, Subheading
from fieldkit.forward.causes import target_bodies
from fieldkit.i18n import _, translate
from fieldkit.plan.budget.schedule_answer import schedule_warnings
from fieldkit.plan.on_wires import on_wires_warnings
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.plan.report.risks import model_caveats
from fieldkit.plan.report.study import DesignStudy
from fieldkit.plan.transmitter_limits import source_warnings
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import BodyConfig, HaloConfig, LayerConfig, TargetConfig
from fieldkit.units import MISSING, metres, significant, volts


def design_warnings(study: DesignStudy) -> list[str]:
    """The warnings of the survey file, the source, the models and the schedule."""
    caveats = model_caveats(study)
    found = [
        *source_warnings(study.survey),
        *on_wires_warnings(study.on_wires),
        *map(translate, caveats),
    ]
    if is_out_of_range(caveats) and not study.uses_solver:
        found.append(
            _(
                "To repeat this report with 3-D modelling, run the command fieldkit plan report "
                "with --solver 3d."
            )
        )
    return list(dict.fromkeys([*found, *schedule_warnings(study.schedule)]))


def assumption_blocks(study: DesignStudy) -> Iterator[Block]:
    survey = study.survey
    yield Paragraph(
        _(
            "Every signal in this report is modelled from the inputs below; none is measured. If "
            "the real ground or target differs from them, so will the results."
        )
    )
    yield _layer_table(survey)
    yield _body_table(survey)
    yield _settings_table(survey)
    yield Subheading(_("Limits of the models"))
    yield from map(Paragraph, _model_limits(study))
    yield from (Paragraph(text, "warning") for text in design_warnings(study))


def _layer_table(survey: Survey) -> Table:
    rows = [
        [
            str(number),
            significant(layer.resistivity_ohm_m, 6).replace("inf", "∞"),
            metres(layer.thickness_m) if layer.thickness_m else _("half-space"),
            significant(layer.anisotropy),
            _polarisation(layer),
        ]
        for number, layer in enumerate(survey.layers, 1)
    ]
    columns = [_("Layer"), _("Resistivity, Ω·m"), _("Thickness"), _("Anisotropy")]
    return Table(_("Background model"), [*columns, _("Chargeability")], rows)


def _polarisation(layer: LayerConfig) -> str:
    if not layer.chargeability:
        return MISSING
    return f"{layer.chargeability:g} (τ = {layer.tau_s:g} {_('s')}, c = {layer.c:g})"


def _body_table(survey: Survey) -> Table:
    rows = [
        [
            body.name or str(number),
            _("cylinder") if body.shape == "cylinder" else _("block"),
            "{:z.0f}, {:z.0f}".format(*body.centre),
            " × ".join(significant(side, 4) for side in body.size_m),
            metres(body.top_m),
            f"{body.azimuth_deg:g}°, {body.dip_deg:g}°",
            _body_property(body),
        ]
        for number, body in enumerate(target_bodies(survey), 1)
    ]
    columns = [_("Name"), _("Shape"), _("Easting, northing"), _("Width × length × height, m")]
    columns += [_("Top"), _("Azimuth, dip"), _("Property")]
    return Table(_("Targets"), columns, rows)


def _body_property(body: BodyConfig) -> str:
    if isinstance(body, HaloConfig):
        return _("halo, coefficient {value:g} m", value=body.coefficient_m)
    assert isinstance(body, TargetConfig)
    return f"{significant(body.resistivity_ohm_m).replace('inf', '∞')} {_('Ω·m')}"


def _settings_table(survey: Survey) -> Table:
    tolerance = survey.tolerance
    rows = [
        [_("Noise in the coil at 1 ms, for one pair of pulses"), volts(survey.noise.coil_v)],
        [_("Error of an electrode's position"), metres(tolerance.position_m)],
        [_("Error of a ray's current"), _percent(tolerance.current_share)],
    ]
    if survey.lines:
        rows.insert(
            1, [_("Noise on a line at 1 ms, for one pair of pulses"), volts(survey.noise.line_v)]
        )
    if survey.relief:
        rows.append([_("Relief signal left after correction"), _percent(tolerance.relief_share)])
    if survey.pipelines:
        rows.append(
            [_("Pipeline signal left after correction"), _percent(tolerance.pipeline_share)]
        )
    return Table(_("Noise and errors (standard deviations)"), [_("Quantity"), _("Value")], rows)


def _percent(share: float) -> str:
    return f"{significant(100 * share)} %"


def _model_limits(study: DesignStudy) -> Iterator[str]:
    yield _(
        "The ground is modelled as horizontal layers. Bodies, faults, pipelines and fences that "
        "the design does not list give anomalies of their own."
    )
    if study.survey.targets or study.survey.relief:
        yield (
            _("Targets and relief are computed with the 3-D solver.")
            if study.uses_solver
            else _(
                "Targets and relief are computed separately: targets by an integral equation "
                "under level ground, and relief by a first-order approximation. A warning below "
                "says if either model is outside its valid range."
            )
        )
    if study.survey.haloes:
        yield _(
            "A halo is a hypothesis that was proposed to explain surveys over oil fields. No value "
            "of its coefficient is published, so the halo's amplitude, its detectability and its "
            "depth of investigation are only as reliable as the value assumed here."
        )
