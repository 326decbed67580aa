"""The thread that gives one receiver's readings their verdicts while recording goes on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module

from fieldkit.acquire.context import StationContext
from fieldkit.acquire.reading_list import log_verdict
from fieldkit.acquire.snapshots import PredictionView
from fieldkit.acquire.worker import Worker
from fieldkit.qc.verdicts import Reason, Verdict
from fieldkit.session.reading import Reading
from fieldkit.survey.schema import Survey

NO_SIGNAL = "no_signal"
"""The name of the rule for a reading of pure noise."""
_LOOK_EVERY_S = 0.5
_LOG_SPAN_S = 12 * 3600.0
"""The current log is read this far around a reading, to cover the day's earlier ones too."""


def no_signal_in(verdict: Verdict) -> Reason | None:
    return next((reason for reason in verdict.reasons if reason.rule == NO_SIGNAL), None)


@dataclass(frozen=True)
class _Judged:
    reading: Reading
    earlier: list[Reading]
    verdict: Verdict
    current_a: float | None
    had_prediction: bool = False


class VerdictWorker:
    """`deliver` gets each verdict on this thread. It is also stored in the session's events."""

    def __init__(
        self,
        site: StationContext,
        prediction_for: Callable[[Reading], PredictionView | None],
        deliver: Callable[[Reading, Verdict], None],
    ) -> None:
        self._context, self._prediction_for, self._deliver = site, prediction_for, deliver
        self._worker = Worker("verdicts", site.journal, self._poll, _LOOK_EVERY_S)
        self._latest: _Judged | None = None
        self._without_signal: set[int] = set()
        self._closing = False

    def open(self) -> None:
        self._worker.open()

    def close(self) -> None:
        """Readings that still wait get no verdict in the field."""
        self._closing = True
        self._worker.close()

    def submit(self, reading: Reading, earlier: list[Reading]) -> None:
        self._worker.submit(self._judge, reading, earlier)

    def reconsider(self, picket: str) -> None:
        """Judge the latest reading again if it is at this picket, which has been moved."""
        self._worker.submit(self._reconsider, picket)

    def _reconsider(self, picket: str) -> None:
        if (latest := self._latest) and latest.reading.setup.picket == picket:
            self._judge(latest.reading, latest.earlier)

    def _poll(self) -> None:
        """Import the rules ahead of the first reading, and take up a prediction that came late."""
        if not (self._context.is_opening or self._closing):
            import_module("fieldkit.qc.live")
        latest = self._latest
        if latest and not latest.had_prediction and self._prediction_for(latest.reading):
            self._latest = checked = self._with_signal_check(latest)
            if checked.verdict.grade is not latest.verdict.grade:
                self._give(checked)

    def _judge(self, reading: Reading, earlier: list[Reading]) -> None:
        if self._closing:
            return
        from fieldkit.qc.live import evaluate_live

        session, time_s = self._context.journal.session, reading.setup.time_s
        blocks = session.blocks(reading.setup) if reading.blocks else None
        log = session.current_log((time_s - _LOG_SPAN_S, time_s + _LOG_SPAN_S)) if time_s else None
        verdict = evaluate_live(reading, earlier, self._survey_as_walked(), log, blocks)
        self._give(self._with_signal_check(_Judged(reading, earlier, verdict, verdict.current_a)))

    def _give(self, judged: _Judged) -> None:
        self._latest = judged
        log_verdict(self._context.journal, judged.reading.setup, judged.verdict, judged.current_a)
        self._deliver(judged.reading, judged.verdict)

    def _with_signal_check(self, judged: _Judged) -> _Judged:
        """Earlier readings that had no signal are not used as neighbours."""
        from fieldkit.acquire.live.no_signal import missing_signal

        reading, verdict = judged.reading, judged.verdict
        prediction = self._prediction_for(reading)
        reason = missing_signal(
            reading,
            [other for other in judged.earlier if other.setup.uid not in self._without_signal],
            prediction,
            self._survey_as_walked(),
            transmitting=self._context.currents.flowing is not None,
        )
        if reason is not None:
            self._without_signal.add(reading.setup.uid)
            verdict = Verdict.of([reason, *verdict.reasons, *verdict.remarks])
        return replace(judged, verdict=verdict, had_prediction=prediction is not None)

    def _survey_as_walked(self) -> Survey:
        """With the pickets where guidance leads: moved ones, and those of tomorrow's list."""
        survey, route = self._context.survey, self._context.route
        places = {task.picket: task.at for task in route.view.tasks if task.at and not task.ends}
        places |= route.moved
        pickets = tuple(
            picket if at == picket.at else picket.model_copy(update={"at": at})
            for picket in survey.pickets
            for at in [places.get(picket.name, picket.at)]
        )
        return survey.model_copy(update={"pickets": pickets})
