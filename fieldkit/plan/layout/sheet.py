"""The stake-out sheet: its tables, and a page to print with the tables and the map."""

import math
from collections.abc import Sequence

from fieldkit.answer import Table
from fieldkit.documents.render import render_document
from fieldkit.i18n import _
from fieldkit.plan.layout.plot import draw_stakes
from fieldkit.plan.layout.stakes import Stake, stakes_of
from fieldkit.plotting.figures import figure_bytes, new_figure
from fieldkit.survey.schema import Survey
from fieldkit.survey.to_model import ced_of
from fieldkit.units import MISSING


def electrode_table(survey: Survey, stakes: Sequence[Stake]) -> Table:
    columns = [_("Electrode"), _("Easting, m"), _("Northing, m")]
    columns += [_("Grid azimuth"), _("True azimuth"), _("Length, m")]
    wires_m = [MISSING, *(f"{wire.length_m:.1f}" for wire in ced_of(survey).wires)]
    rows = [
        [
            *_name_and_position(stake),
            _angle(stake.grid_azimuth_deg),
            _angle(stake.true_azimuth_deg),
            length,
        ]
        for stake, length in zip(stakes, wires_m, strict=False)
    ]
    return Table(_("Electrodes; E0 is the centre"), columns, rows)


def north_note(survey: Survey) -> str:
    if not survey.frame.has_degrees:
        return _(
            "The survey has no crs or origin, so true azimuths and GPS coordinates are unknown."
        )
    turn_deg = math.remainder(survey.frame.true_azimuth(0, ced_of(survey).centre), 360)
    return _(
        "True azimuth = grid azimuth {turn:+.2f}°. A compass also needs the magnetic declination.",
        turn=round(turn_deg, 2) + 0.0,
    )


def sheet_notes(survey: Survey) -> list[str]:
    """What the sheet's coordinates and azimuths refer to."""
    crs = [_("Coordinates: {crs}. Degrees: WGS 84.", crs=survey.crs)] if survey.crs else []
    return [*crs, north_note(survey)]


def sheet_tables(survey: Survey) -> tuple[Table, Table]:
    """The table of the electrodes, and that of the pickets and the ends of the lines."""
    stakes = stakes_of(survey)
    electrodes = [stake for stake in stakes if stake.kind == "electrode"]
    pickets = stakes[len(electrodes) :]
    columns = [_("Picket"), _("Easting, m"), _("Northing, m")]
    picket_table = Table(_("Pickets"), columns, list(map(_name_and_position, pickets)))
    return (
        _with_field_columns(electrode_table(survey, stakes), electrodes),
        _with_field_columns(picket_table, pickets),
    )


def sheet_html(survey: Survey) -> bytes:
    """The sheet as one HTML file that opens offline."""
    electrodes, pickets = sheet_tables(survey)
    figure = new_figure(6, 7.3)
    draw_stakes(survey, figure)
    svg_file = figure_bytes(figure, "svg").decode()
    return render_document(
        "stakeout.html",
        _("Stake-out sheet: {title}", title=survey.title),
        notes=[*sheet_notes(survey), *survey.warnings],
        electrodes=electrodes,
        map_svg=svg_file[svg_file.index("<svg") :],
        pickets=pickets,
    )


def _name_and_position(stake: Stake) -> list[str]:
    return [stake.name, f"{stake.easting_m:.1f}", f"{stake.northing_m:.1f}"]


def _angle(degrees: float | None) -> str:
    return MISSING if degrees is None else f"{round(degrees, 2) % 360:.2f}°"


def _with_field_columns(table: Table, stakes: Sequence[Stake]) -> Table:
    """Add latitude and longitude, if they are known, and an empty column for the crew to fill."""
    has_degrees = any(stake.latitude is not None for stake in stakes)
    degree_columns = [_("Latitude"), _("Longitude")] if has_degrees else []
    rows = [
        [*cells, *(f"{d:.6f}" for d in (stake.latitude, stake.longitude) if d is not None), ""]
        for cells, stake in zip(table.rows, stakes, strict=True)
    ]
    return Table(table.title, [*table.columns, *degree_columns, _("As staked")], rows)
