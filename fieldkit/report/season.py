"""The report's section on the whole season: the CED positions and the progress day by day."""

from collections.abc import Sequence

from fieldkit.documents.blocks import Block, DocumentSection, Paragraph
from fieldkit.i18n import _
from fieldkit.qc.result import QcResult
from fieldkit.qc.season.daily import progress_table
from fieldkit.qc.season.summary import positions_table


def season_section(results: Sequence[QcResult]) -> DocumentSection:
    hint = _(
        "A picket is done from the day of its first accepted reading under that CED position. "
        "Days follow local solar time."
    )
    blocks: list[Block] = [progress_table(results), Paragraph(hint, "hint")]
    if len(results) > 1:
        blocks.append(positions_table(results))
    return DocumentSection(_("Progress day by day"), blocks)
