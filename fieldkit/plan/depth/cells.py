"""A depth of investigation as a table cell, and its blind intervals as a sentence."""

import numpy as np

from fieldkit.i18n import _
from fieldkit.plan.tables import rough_metres
from fieldkit.units import MISSING, metres
from planning.detectability import DepthOfInvestigation

GAP_MARK = "*"


def depth_cell(doi: DepthOfInvestigation, receiver: int = 0) -> str:
    """The depth to two digits, shown as a lower bound if it is the deepest that was tried."""
    depth, bottom = doi.depth_m[receiver], doi.depths_m[-1]
    if np.isnan(depth):
        return MISSING
    text = f"≥ {metres(bottom)}" if depth >= bottom else rough_metres(depth)
    return text + (GAP_MARK if doi.has_gap[receiver] else "")


def intervals_text(doi: DepthOfInvestigation) -> list[str]:
    """A sentence that lists the detectable intervals of depth, if there is a gap."""
    if not doi.has_gap[0]:
        return []
    intervals = []
    for top_m, base_m in doi.intervals_m():
        top, base = rough_metres(top_m), rough_metres(base_m)
        if top_m <= doi.depths_m[0]:
            intervals.append(_("down to {depth}", depth=base))
        elif top == base:
            intervals.append(_("near {depth}", depth=top))
        else:
            intervals.append(_("from {top} to {base}", top=top, base=base))
    return [_("It is detectable only {intervals}.", intervals=_(" and ").join(intervals))]
