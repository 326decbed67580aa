"""The report's contoured time slices, for each CED position and for those that can be joined."""

from collections.abc import Sequence

from fieldkit.documents.blocks import Block, DocumentSection, Image, Paragraph
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.interpret.maps.answer import agreement_text
from fieldkit.interpret.maps.plot import time_slices_figure
from fieldkit.interpret.maps.study import map_season
from fieldkit.interpret.readings import NoReadingsError, season_readings
from fieldkit.qc.result import QcResult

SLICES_PER_MAP = 3


def contour_sections(results: Sequence[QcResult]) -> list[DocumentSection]:
    """One section, or none if no accepted readings span an area."""
    try:
        study = map_season(season_readings(results))
    except NoReadingsError:
        return []
    except InputError as error:  # The positions cannot be put in one CRS.
        return [DocumentSection(_("Contoured slices"), [Paragraph(str(error), "warning")])]
    if not study.maps:
        return []
    hint = _(
        "Accepted readings only; grey is blank. The command fieldkit interpret map draws more "
        "gates, compensates for distance, and writes files for other programs."
    )
    blocks: list[Block] = [Paragraph(hint, "hint")]
    for each in study.maps:
        figure = time_slices_figure(study, each, each.slices.spread_gates(SLICES_PER_MAP))
        blocks.append(Image.of(figure, each.title))
    blocks += [Paragraph(item) if isinstance(item, str) else item for item in agreement_text(study)]
    return [DocumentSection(_("Contoured slices"), blocks)]
