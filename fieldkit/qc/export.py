"""The readings as QC leaves them, for `fieldkit export --qc`."""

from dataclasses import replace

from fieldkit.exchange.exporting.export_data import CheckedReading
from fieldkit.qc.result import QcResult


def checked_readings(result: QcResult) -> list[CheckedReading]:
    """Volts as measured, less the subtracted signals, with the flagged gates masked."""
    checked = []
    for curve in result.curves:
        reading, verdict = curve.reading, result.verdict(curve)
        subtracted = tuple(name for name in curve.modelled_v if name in curve.subtracted)
        volts = curve.values_v / curve.scale if subtracted else reading.voltage_v
        reading = replace(reading, voltage_v=volts, masked=reading.masked | curve.flagged)
        reasons = tuple(reason.text for reason in verdict.reasons)
        checked.append(CheckedReading(reading, verdict.grade, reasons, subtracted))
    return checked
