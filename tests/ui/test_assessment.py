import numpy as np

from fieldkit.acquire.snapshots import ReceiverView, StackAdvice
from fieldkit.ui.acquire.stack import assessment


def test_a_reading_to_remeasure_claims_no_usable_gates_or_depth():
    advice = StackAdvice(np.ones(3, bool), (1e-5, 1e-4), 99.0, worth_more=False, advice="")

    def text(verdict):
        return str(assessment(ReceiverView(1, None, stack_advice=advice, verdict=verdict)))

    assert "Usable gates" in text("accept") and "Depth about" in text("accept")
    assert "Usable gates" not in text("remeasure") and "Depth" not in text("remeasure")
