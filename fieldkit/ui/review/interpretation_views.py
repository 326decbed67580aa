"""What the interpretation page shows for a slice, a fit and an image: a map and a short text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldkit import units
from fieldkit.i18n import N_, _, ngettext
from fieldkit.interpret.fit.answer import answer_fit, kind_text
from fieldkit.interpret.fit.study import FitOutcome, FitStudy, FittedBody
from fieldkit.interpret.image.answer import KIND_NAMES
from fieldkit.interpret.image.study import ConductivityImage
from fieldkit.interpret.maps.study import ComponentMap, MapStudy
from fieldkit.ui.plots.axes import line_sample
from fieldkit.ui.plots.canvas import Canvas
from fieldkit.ui.plots.landmarks import Colouring, Landmarks
from fieldkit.ui.plots.map import Trace
from fieldkit.ui.theme import Colour
from fieldkit.ui.widgets import Span
from planning.geometry import pairs_of

_OUTLINE, _PICKET = "O", "◆"


@dataclass(frozen=True)
class View:
    title: str
    draw: Callable[[Canvas], None]
    lines: Sequence[Span]
    subtitle: str = ""


def slice_view(study: MapStudy, number: int, gate: int) -> View:
    shown = study.maps[number]
    lines: list[Span] = [
        (_("Map {number} of {count}", number=number + 1, count=len(study.maps)), "bold"),
        shown.title,
        "",
        _("Accepted readings, per ampere and m² of coil. Red is positive and blue is negative."),
    ]
    if not shown.slices.has_signal[gate]:
        lines += ["", (_("This slice is within the noise."), Colour.WARNING)]
    lines += ["", (_("Press 2 to fit bodies, or 3 for a 3-D image."), Colour.FAINT)]
    return View(_slice_title(shown, gate), partial(_draw_slice, shown, gate), lines, _ceds(shown))


def _slice_title(shown: ComponentMap, gate: int) -> str:
    return f"{shown.component}, {units.seconds(shown.slices.times_s[gate])}"


def _ceds(shown: ComponentMap) -> str:
    return _("CED {label}", label=", ".join(position.ced for position in shown.positions))


def _colouring(shown: ComponentMap, gate: int) -> Colouring:
    slices = shown.slices
    nodes, values = pairs_of(slices.x, slices.y), slices.values[gate].T.ravel()
    return Colouring(nodes, values, float(slices.x[1] - slices.x[0]))


def _draw_slice(shown: ComponentMap, gate: int, canvas: Canvas) -> None:
    Landmarks(shown.surveys[-1]).draw(canvas, shown.slices.pickets_xy, _colouring(shown, gate))


def fit_view(
    fit: FitStudy, study: MapStudy | None, number: int, gate: int, *, is_listed: bool
) -> View:
    """The bodies' outlines and the suggested pickets, over a time slice if there is one."""
    answer, shown = answer_fit(fit), study.maps[number] if study else None
    findings = {
        FitOutcome.FITTED: _("Fitted bodies"),
        FitOutcome.POOR_FIT: _("No body fits well. The best is:"),
        FitOutcome.NO_FIT: _("No body fits."),
        FitOutcome.NO_ANOMALY: _("There is no anomaly."),
    }
    lines: list[Span] = [(findings[fit.outcome], "bold")]
    lines += _quality(fit.misfit, len(answer.warnings))
    for count, fitted in enumerate(fit.bodies, 1):
        lines += _body_lines(count, fit, fitted)
    if fit.pickets:
        listed = N_("On tomorrow's list: {names}") if is_listed else N_("Suggested: {names}")
        lines += ["", _(listed, names=", ".join(picket.name for picket in fit.pickets))]
    draw = partial(_draw_fit, fit, shown, gate)
    if shown is None:
        return View(answer.title, draw, lines)
    return View(f"{answer.title}; {_slice_title(shown, gate)}", draw, lines, _ceds(shown))


def _quality(misfit: float, warnings: int) -> list[Span]:
    text = ngettext("{count} warning: press Enter", "{count} warnings: press Enter", warnings)
    return [_("Misfit {misfit:.2f}", misfit=misfit), *[(text, Colour.WARNING)] * bool(warnings)]


def _place_lines(number: int, kind: str, east: float, north: float) -> list[Span]:
    place = _("E {east:.0f}, N {north:.0f}", east=east, north=north)
    return ["", (f"{number} {kind}", Colour.ACCENT.bold), place]


def _body_lines(number: int, fit: FitStudy, fitted: FittedBody) -> list[Span]:
    body, (east, north, _depth) = fitted.body, fitted.body.centre_of_mass
    return [
        *_place_lines(number, kind_text(fit, fitted), east, north),
        _("Depth {top:.0f}–{bottom:.0f} m", top=body.top_m, bottom=body.bottom_m),
        _("{width:.0f} m wide, {length:.0f} m long", width=body.size_m[0], length=body.size_m[1]),
        _("Azimuth {azimuth:.0f}°, dip {dip:.0f}°", azimuth=body.azimuth_deg, dip=body.dip_deg),
    ]


def _draw_fit(fit: FitStudy, shown: ComponentMap | None, gate: int, canvas: Canvas) -> None:
    outlines = [fitted.body.footprint() for fitted in fit.bodies]
    pickets = np.reshape([picket.at for picket in fit.pickets], (-1, 2))
    read = [block.group.xy for block in fit.data.blocks]
    legend = [(line_sample(canvas, _OUTLINE), Colour.TEXT, _("fitted"))] * bool(outlines)
    legend += [(_PICKET, Colour.ACCENT, _("suggested"))] * bool(fit.pickets)
    survey = shown.surveys[-1] if shown else fit.readings.positions[-1].survey
    colouring = _colouring(shown, gate) if shown else None
    extent = np.concatenate([*read, *outlines, pickets])
    area = Landmarks(survey).draw(canvas, extent, colouring, legend)
    area.trace([Trace(np.vstack([each, each[0]]), Colour.TEXT, _OUTLINE) for each in outlines])
    area.mark(pickets, _PICKET, Colour.ACCENT)
    for number, fitted in enumerate(fit.bodies, 1):
        area.mark(fitted.body.centre_of_mass[:2], str(number), Colour.ACCENT, highlight=True)


def image_view(image: ConductivityImage, level: int) -> View:
    lines: list[Span] = [(_("3-D image") if image.anomalies else _("There is no anomaly."), "bold")]
    lines += _quality(image.misfit, len(image.warnings))
    lines.append(_("Red is conductive and blue is resistive. Amplitudes are qualitative."))
    for number, anomaly in enumerate(image.anomalies, 1):
        lines += _place_lines(number, _(KIND_NAMES[anomaly.kind]), *anomaly.centre)
        lines.append(_("Centre at a depth of {depth:.0f} m", depth=anomaly.depth_m))
    top_m, bottom_m = image.mesh.depth_edges[level : level + 2]
    title = _("Depth {top:.0f}–{bottom:.0f} m", top=top_m, bottom=bottom_m)
    return View(title, partial(_draw_image, image, level), lines)


def _draw_image(image: ConductivityImage, level: int, canvas: Canvas) -> None:
    mesh, values = image.mesh, image.weighted[level].ravel()
    colouring = Colouring(mesh.points, values, 0.72 * mesh.width_m, 1.0, "{:g}".format)
    area = Landmarks(image.readings.positions[-1].survey).draw(canvas, mesh.points, colouring)
    for number, anomaly in enumerate(image.anomalies[:9], 1):
        if (
            anomaly.top_m < mesh.depth_edges[level + 1]
            and mesh.depth_edges[level] < anomaly.bottom_m
        ):
            area.mark(anomaly.centre, str(number), Colour.ACCENT, highlight=True)
