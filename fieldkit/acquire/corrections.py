"""Correcting readings during acquisition. The notes go into the session being recorded."""

from collections.abc import Collection
from dataclasses import replace

from fieldkit.acquire.reading_list import log_verdict
from fieldkit.acquire.station import Station
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.qc.live import field_verdict
from fieldkit.qc.predicted import PredictedSignals, model_corrections
from fieldkit.qc.result import QcResult, run_qc
from fieldkit.session.merge import MergedSessions, restack_positions, with_corrections
from fieldkit.session.reading import Reading
from fieldkit.session.records import Note


def stored_reading(station: Station, uid: int) -> tuple[MergedSessions, Reading]:
    """The corrected readings of one reading's CED position, and that reading. It reads the disk."""
    for day in restack_positions([station.session.path]):
        for reading in day.readings:
            if reading.setup.uid == uid:
                return day, reading
    raise InputError(_("This reading has no data yet."))


def qc_without_models(day: MergedSessions) -> QcResult:
    return run_qc(day, modelled=PredictedSignals(corrections=model_corrections(day)))


def store_and_judge(
    station: Station, day: MergedSessions, note: Note, uids: Collection[int]
) -> None:
    """Store a correction or its undo, then update the tasks and verdicts of these readings."""
    journal = station.journal
    time_s, gps_time = journal.now()
    note = replace(note, author=journal.operator, time_s=time_s, gps_time=gps_time)
    station.session.add_note(note)
    after = with_corrections(replace(day, notes=(*day.notes, note)))
    setups = [r.setup for r in (*day.readings, *after.readings) if r.setup.uid in uids]
    for task in {(setup.picket, setup.component) for setup in setups}:
        station.reconsider(task)
    result = qc_without_models(after)
    for curve in result.curves:
        if curve.uid in uids:
            setup = curve.reading.setup
            log_verdict(journal, setup, field_verdict(result.verdict(curve)), setup.current_a)
