"""The stake-out sheet: its tables, its map, and both as a page to print."""

import html
import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fieldkit.answer import Table
from fieldkit.i18n import _, chosen_language
from fieldkit.plan.layout.stakes import Stake, stakes_of
from fieldkit.plotting.common import draw_layout, literal, marker_size
from fieldkit.survey.schema import Survey
from fieldkit.survey.tables import Picket
from fieldkit.survey.to_model import ced_of, points_of
from fieldkit.units import MISSING
from planning.geometry import Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NAMED_PICKETS = 40
MAX_NAMED_PROFILES = 10

_STYLE = """
@page { size: A4; margin: 12mm }
body { font: 10pt sans-serif; max-width: 186mm; margin: auto; color: black; background: white }
h1 { font-size: 15pt } h2 { font-size: 12pt; break-after: avoid }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { border: 0.5pt solid; padding: 1mm 1.5mm; text-align: right }
th { font-size: 9pt } td:first-child { text-align: left; overflow-wrap: anywhere }
th:last-child { width: 22% } tr { break-inside: avoid }
svg { display: block; width: 100%; height: auto; margin-top: 4mm }
"""


def electrode_table(survey: Survey, stakes: Sequence[Stake]) -> Table:
    columns = [_("Electrode"), _("Easting, m"), _("Northing, m")]
    columns += [_("Grid azimuth"), _("True azimuth"), _("Length, m")]
    wires_m = [MISSING, *(f"{wire.length_m:.1f}" for wire in ced_of(survey).wires)]
    rows = [
        [*_named(stake), _angle(stake.grid_azimuth_deg), _angle(stake.true_azimuth_deg), length]
        for stake, length in zip(stakes, wires_m, strict=False)
    ]
    return Table(_("Electrodes; E0 is the centre"), columns, rows)


def north_note(survey: Survey) -> str:
    if not survey.frame.has_degrees:
        return _("The survey has no crs or origin, so true azimuths and degrees are unknown.")
    turn_deg = math.remainder(survey.frame.true_azimuth(0, ced_of(survey).centre), 360)
    return _(
        "True azimuth = grid azimuth {turn:+.2f}°. A compass also needs the magnetic declination.",
        turn=round(turn_deg, 2) + 0.0,
    )


def draw_stakes(figure: "Figure", survey: Survey) -> None:
    axes, ced = figure.subplots(), ced_of(survey)
    points = points_of(survey)
    axes.scatter(
        points[:, 0], points[:, 1], marker_size(len(points)) / 5, color="tab:blue", linewidths=0
    )
    for picket in _to_name(survey):
        _label(axes, picket.name, picket.at, 180, size=6)
    for number, (end, azimuth) in enumerate(zip(ced.ends, ced.azimuths_deg, strict=True), 1):
        _label(axes, f"E{number}", tuple(end), azimuth, size=9)
    axes.margins(0.07)
    draw_layout(axes, survey)


def sheet_html(survey: Survey) -> bytes:
    """One file that opens offline, with a column to write in."""
    stakes = stakes_of(survey)
    electrodes = [stake for stake in stakes if stake.kind == "electrode"]
    others = stakes[len(electrodes) :]
    title = html.escape(_("Stake-out sheet: {title}", title=survey.title))
    system = _("Coordinates: {crs}. Degrees: WGS 84.", crs=survey.crs) if survey.crs else ""
    parts = [
        f'<!DOCTYPE html><html lang="{chosen_language()}"><meta charset="utf-8">',
        f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
        f"<p>{html.escape(system)} {html.escape(north_note(survey))}</p>",
        _html_table(electrode_table(survey, stakes), electrodes),
        _svg(survey),
    ]
    if others:
        columns = [_("Picket"), _("Easting, m"), _("Northing, m")]
        parts.append(_html_table(Table(_("Pickets"), columns, list(map(_named, others))), others))
    return "\n".join([*parts, "</html>"]).encode()


def _to_name(survey: Survey) -> list[Picket]:
    """Every picket of a few; of many, the first of some profiles."""
    if len(survey.pickets) <= MAX_NAMED_PICKETS:
        return list(survey.pickets)
    firsts = list({p.name.rpartition("-")[0]: p for p in reversed(survey.pickets)}.values())[::-1]
    return firsts[:: math.ceil(len(firsts) / MAX_NAMED_PROFILES)]


def _label(axes: "Axes", text: str, at: Point, azimuth_deg: float, size: float) -> None:
    east, north = (1.3 * size * f(math.radians(azimuth_deg)) for f in (math.sin, math.cos))
    axes.annotate(
        literal(text),
        at,
        (east, north),
        textcoords="offset points",
        size=size,
        ha="center",
        va="center",
    )


def _named(stake: Stake) -> list[str]:
    return [stake.name, f"{stake.easting_m:.1f}", f"{stake.northing_m:.1f}"]


def _angle(degrees: float | None) -> str:
    return MISSING if degrees is None else f"{round(degrees, 2) % 360:.2f}°"


def _html_table(table: Table, stakes: Sequence[Stake]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    in_degrees = stakes[0].latitude is not None
    head = [*table.columns, *([_("Latitude"), _("Longitude")] * in_degrees), _("As staked")]
    body = [
        row("td", [*cells, *(f"{d:.6f}" for d in (s.latitude, s.longitude) if d is not None), ""])
        for cells, s in zip(table.rows, stakes, strict=True)
    ]
    heading = f"<h2>{html.escape(table.title)}</h2><table><thead>{row('th', head)}</thead>"
    return "\n".join([heading, *body, "</table>"])


def _svg(survey: Survey) -> str:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.3, 6), layout="constrained")
    draw_stakes(figure, survey)
    picture = io.StringIO()
    figure.savefig(picture, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type")))
    return "<svg" + picture.getvalue().partition("<svg")[2]
