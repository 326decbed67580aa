"""The rows of USF sweeps as volts with errors, and sweeps of one channel stacked into a decay."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fieldkit.errors import InputError
from fieldkit.files.measurements.usf.blocks import UsfSection
from fieldkit.files.text import at_line, shown
from fieldkit.i18n import _
from fieldkit.stacking import stack
from planning.arrays import FloatArray

MIN_FOR_SCATTER = 5

_UNITS = re.compile(r"(?P<prefix>[MUΜNP]?)(?P<base>V|T/S)(?:/(?P<amp>A)?(?P<area>M2|M4)?)?")
_PREFIXES = {"": 1.0, "M": 1e-3, "U": 1e-6, "Μ": 1e-6, "N": 1e-9, "P": 1e-12}
_SPELT_OUT = {"VOLTS": "V", "VOLT": "V", "AMPS": "A", "AMP": "A", "SEC": "S", "MICRO": "U"}
_VOLTAGES = ("VOLTAGE", "VOLTAGES", "DBDT", "DB/DT")
_ERRORS = ("ERROR_BAR", "ERROR", "ST_DEV", "STD_DEV", "STDEV", "STD")


@dataclass(frozen=True)
class VoltageUnits:
    """What the stated voltages have been divided by."""

    volts: float
    per_ampere: bool
    per_area: bool
    per_loop: bool


@dataclass(frozen=True, eq=False)
class SweepValues:
    """Per gate, in the file's own units."""

    values: FloatArray
    errors: FloatArray
    usable: NDArray[np.bool_]


def units_of(block: UsfSection) -> VoltageUnits:
    text = re.sub(r"[\s^*.()·_-]", "", block.text("VOLTAGE_UNITS").upper()).replace("²", "2")
    for long, short in _SPELT_OUT.items():
        text = text.replace(long, short)
    text = re.sub("/M2/?A", "/AM2", text).replace("/A/", "/A")
    found = _UNITS.fullmatch(text or "V/AM2")
    if found is None:
        raise block.input_error("VOLTAGE_UNITS", "V, V/AMP, V/M2, V/AM2, V/AM4, T/S (m, u, n, p)")
    per_area = bool(found["area"]) or found["base"] == "T/S"
    return VoltageUnits(
        _PREFIXES[found["prefix"]], bool(found["amp"]), per_area, found["area"] == "M4"
    )


def column(block: UsfSection, *names: str) -> FloatArray | None:
    for name in names:
        if name in block.columns:
            position = block.columns.index(name)
            return np.array([row[position] for row in block.rows])
    return None


def voltages(block: UsfSection) -> FloatArray:
    values = column(block, *_VOLTAGES)
    if values is None:
        message = _(
            "there is no VOLTAGE among the columns {columns}",
            columns=shown(", ".join(block.columns), 100),
        )
        raise InputError(message, place=at_line(block.name, block.line - 1))
    return values


def error_style(blocks: list[UsfSection]) -> str | None:
    """Whether a file's errors are "absolute", "percent" or a "fraction"; None without any.

    Nothing in USF says which. But an absolute error is rarely far above its value, and does not
    grow as the signal dies away, while a relative one does both.
    """
    stated = [block for block in blocks if column(block, *_ERRORS) is not None]
    if not stated:
        return None
    if stated[0].text("ERROR_UNITS").lower() in ("absolute", "percent"):
        return stated[0].text("ERROR_UNITS").lower()
    signal = [block for block in stated if not block.number("SWEEP_IS_NOISE")] or stated
    values = np.abs(np.concatenate([voltages(block) for block in signal]))
    errors = np.abs(np.concatenate([_stated_errors(block) for block in signal]))
    known = (values > 0) & (errors > 0)
    if not known.any():
        return "absolute"
    errors = errors[known][np.argsort(values[known])]
    typical, third = np.median(errors), max(1, len(errors) // 3)
    excess = typical / np.median(values[known])
    growing = np.median(errors[:third]) > 3 * np.median(errors[-third:])
    if excess < 1000 and not (typical >= 0.01 and (excess > 10 or growing)):
        return "absolute"
    # terraTEM's ST_DEV is in percent however small it is.
    percent = "ERROR_BAR" in signal[0].columns or "terratem" in signal[0].text("INSTRUMENT").lower()
    return "percent" if percent or typical >= 0.3 else "fraction"


def read_sweep(block: UsfSection, style: str | None) -> SweepValues:
    values, errors = voltages(block), np.abs(_stated_errors(block))
    usable = np.isfinite(values)
    for name in ("QUALITY", "MASK"):
        if (flags := column(block, name)) is not None:
            usable &= flags != 0
    if (errors > 0).any():
        usable &= errors != 0  # A clipped gate repeats exactly.
    else:
        errors = np.full(len(values), np.nan)
    if style in ("percent", "fraction"):
        errors = errors * np.abs(values) * (0.01 if style == "percent" else 1.0)
    return SweepValues(values, errors, usable)


def stack_sweeps(sweeps: list[SweepValues], scales: FloatArray) -> SweepValues:
    """The mean of sweeps, each times its scale.

    The error comes from their scatter or, for a few sweeps, is propagated from their own errors.
    """
    values = np.array([sweep.values for sweep in sweeps]) * scales[:, None]
    errors = np.array([sweep.errors for sweep in sweeps]) * np.abs(scales[:, None])
    usable = np.array([sweep.usable for sweep in sweeps])
    if len(sweeps) == 1:
        return SweepValues(values[0], errors[0], usable[0])
    good = usable.mean(axis=0) >= 0.5
    counted = np.where(good, usable, np.isfinite(values))
    mean = stack(np.where(counted, values, np.nan))
    with np.errstate(invalid="ignore", divide="ignore"):
        summed = np.sqrt((np.where(counted, errors, 0.0) ** 2).sum(axis=0)) / counted.sum(axis=0)
    identical = (~counted | np.isclose(values, mean.voltage_v, rtol=1e-12, atol=0)).all(axis=0)
    few = (mean.used < MIN_FOR_SCATTER) | (mean.error_v == 0) | identical
    return SweepValues(mean.voltage_v, np.where(few & (summed > 0), summed, mean.error_v), good)


def _stated_errors(block: UsfSection) -> FloatArray:
    errors = column(block, *_ERRORS)
    return np.full(len(block.rows), np.nan) if errors is None else errors
