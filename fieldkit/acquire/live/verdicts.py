"""The thread that gives one receiver's readings their verdicts while recording goes on."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

from fieldkit.acquire.context import StationContext
from fieldkit.acquire.reading_list import log_verdict
from fieldkit.acquire.snapshots import PredictionView
from fieldkit.acquire.worker import Worker
from fieldkit.qc.verdicts import Verdict
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey

_POLL_S = 0.5
_ONE_AT_A_TIME = threading.Lock()
"""Verdicts in parallel would be no faster, but would take more memory and delay the screen."""


@dataclass(frozen=True)
class _Evaluated:
    reading: Reading
    earlier: list[Reading]
    verdict: Verdict
    current_a: float | None
    had_prediction: bool = False


class VerdictWorker:
    """Evaluates readings, stores each verdict as an event, and passes it to `deliver`."""

    def __init__(
        self,
        context: StationContext,
        prediction_for: Callable[[Reading], PredictionView | None],
        deliver: Callable[[Reading, Verdict], None],
    ) -> None:
        self._context, self._prediction_for, self._deliver = context, prediction_for, deliver
        self._worker = Worker("verdicts", context.journal, self._poll, _POLL_S)
        self._latest: _Evaluated | None = None
        self._without_signal: set[int] = set()
        self._closing = False

    def open(self) -> None:
        self._worker.open()

    def close(self) -> None:
        """Stop. Readings that are still queued get no verdict until the day's QC."""
        self._closing = True
        self._worker.close()

    def submit(self, reading: Reading, earlier: list[Reading]) -> None:
        self._worker.submit(self._evaluate, reading, earlier)

    def reconsider(self, picket: str) -> None:
        """Judge the latest reading again if it is at this picket, which has been moved."""
        self._worker.submit(self._reconsider, picket)

    def _reconsider(self, picket: str) -> None:
        if (latest := self._latest) and latest.reading.setup.picket == picket:
            self._evaluate(latest.reading, latest.earlier)

    def _poll(self) -> None:
        """Import the rules ahead of the first reading, and take up a prediction that came late."""
        if not (self._context.is_opening or self._closing):
            import_module("fieldkit.qc.live")
        latest = self._latest
        if latest and not latest.had_prediction and self._prediction_for(latest.reading):
            self._latest = checked = self._with_signal_check(latest)
            if checked.verdict.grade is not latest.verdict.grade:
                self._publish(checked)

    def _evaluate(self, reading: Reading, earlier: list[Reading]) -> None:
        with _ONE_AT_A_TIME:
            if self._closing:
                return
            from fieldkit.qc.live import evaluate_live

            session, survey = self._context.journal.session, self._survey_as_walked()
            blocks = session.blocks(reading.setup) if reading.blocks else None
            verdict = evaluate_live(reading, earlier, survey, session.current_log, blocks)
        self._publish(
            self._with_signal_check(_Evaluated(reading, earlier, verdict, verdict.current_a))
        )

    def _publish(self, evaluated: _Evaluated) -> None:
        self._latest = evaluated
        log_verdict(
            self._context.journal, evaluated.reading.setup, evaluated.verdict, evaluated.current_a
        )
        self._deliver(evaluated.reading, evaluated.verdict)

    def _with_signal_check(self, evaluated: _Evaluated) -> _Evaluated:
        """Add the no-signal rule. Earlier readings without signal are not used as neighbours."""
        from fieldkit.acquire.live.no_signal import missing_signal

        reading, verdict = evaluated.reading, evaluated.verdict
        prediction = self._prediction_for(reading)
        reason = missing_signal(
            reading,
            [other for other in evaluated.earlier if other.setup.uid not in self._without_signal],
            prediction,
            self._survey_as_walked(),
            transmitting=self._context.currents.flowing is not None,
        )
        if reason is not None:
            self._without_signal.add(reading.setup.uid)
            verdict = Verdict.of([reason, *verdict.reasons, *verdict.remarks])
        return replace(evaluated, verdict=verdict, had_prediction=prediction is not None)

    def _survey_as_walked(self) -> Survey:
        """The survey with its pickets at their moved or listed places."""
        survey, route = self._context.survey, self._context.route
        places = {task.picket: task.at for task in route.view.tasks if task.at and not task.ends}
        places |= route.moved
        pickets = tuple(
            picket if at == picket.at else picket.model_copy(update={"at": at})
            for picket in survey.pickets
            for at in [places.get(picket.name, picket.at)]
        )
        return survey.model_copy(update={"pickets": pickets})
