"""The current meter of a station: its driver, its records and its messages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from devices.errors import Notice
from devices.link import LinkState
from devices.messages import TransmitterRecord
from devices.meter import Meter, MeterSettings, Sample
from devices.ports import Address, CharacterFormat
from devices.text_meter import TextMeter
from fieldkit import units
from fieldkit.acquire.currents.meter_records import MeterRecords
from fieldkit.acquire.currents.ray_currents import RayCurrents
from fieldkit.acquire.journal import Journal
from fieldkit.acquire.snapshots import Level, LinkView
from fieldkit.errors import InputError
from fieldkit.i18n import _
from fieldkit.survey.meter import MeterConfig
from fieldkit.survey.schema import Survey

if TYPE_CHECKING:
    from devices.modbus_meter import MeterChannel

EXAMPLE = """
[meter]
protocol = "modbus"
address = 1
register_type = "input"
registers = 0
number_type = "float32"
"""
_MAX_DIFFERENCE = 0.2


def check_meter(survey: Survey, port: str | None = None) -> None:
    """Refuse a meter that the survey does not describe well enough to read."""
    if survey.meter is None:
        raise survey.input_error(
            _(
                "a current meter needs a [meter] table. For a meter that prints lines of numbers, "
                'protocol = "text" is enough. For Modbus, write the values from its manual, as '
                "in:{example}",
                example=EXAMPLE.rstrip(),
            )
        )
    if survey.pulse is None and survey.meter.reading != "peak":
        raise survey.input_error(
            _("a current meter needs [pulse], to tell the plateau from the pause")
        )
    if port and Address.parse(port).codec:
        raise InputError(_("A meter takes no codec; [meter] describes it."), place=port)


class MeterController:
    """Reads the meter and passes its records to the station's ray currents."""

    def __init__(self, port: str, survey: Survey, journal: Journal, currents: RayCurrents) -> None:
        assert survey.ced is not None
        on_notice = partial(journal.notify_link, _("Current meter"), Level.WARNING)
        self.link = _driver(port, survey, journal.now, self._take, on_notice)
        self._records = MeterRecords(survey, self.link.silence_s)
        self._journal, self._currents = journal, currents
        self._declared_a = survey.ced.current_a
        self._reported: dict[str, str] = {}
        # A meter's protocol does not say whether it is simulated, so only its port can tell.
        self._simulated = Address.parse(port).is_virtual

    def open(self) -> None:
        self.link.open()

    def close(self) -> None:
        self.link.close()

    def view(self) -> LinkView:
        view = LinkView.of(self.link, _("Current meter"), synced=self._journal.now()[1])
        view = replace(view, simulated=self._simulated)
        if view.state is LinkState.UP and not view.problem:
            return replace(view, problem=self._records.problem)
        return view

    def _take(self, sample: Sample) -> None:
        record = self._records.add(sample)
        self._warn_once("rate", self._records.too_slow)
        self._warn_once("problem", self._records.problem)
        if record is None:
            return
        self._warn_once("clock", "" if record.synced else _laptop_clock_warning())
        if record.running and "scale" not in self._reported:
            self._warn_once("scale", self._scale_warning(record))
        try:
            self._currents.add(record, simulated=self._simulated)
        except InputError as error:
            self._warn_once("disk", str(error))

    def _warn_once(self, subject: str, text: str) -> None:
        if text and text != self._reported.get(subject):
            self._journal.notify(text, Level.WARNING)
        self._reported[subject] = text

    def _scale_warning(self, record: TransmitterRecord) -> str:
        total_a = sum(record.currents_a)
        if abs(total_a / self._declared_a - 1) <= _MAX_DIFFERENCE:
            return ""
        return _(
            "The meter reads a total of {total}, but the survey declares {declared}. If the survey "
            "is right, check scale, number_type and word_order in [meter].",
            total=units.amperes(total_a),
            declared=units.amperes(self._declared_a),
        )


def _laptop_clock_warning() -> str:
    return _(
        "The meter's currents carry the laptop's clock, not GPS time. Connect a GPS: if the clock "
        "is wrong, readings are matched to the wrong currents."
    )


def _driver(
    port: str,
    survey: Survey,
    clock: Callable[[], tuple[float, bool]],
    on_sample: Callable[[Sample], None],
    on_notice: Callable[[Notice], None],
) -> Meter:
    assert survey.meter is not None and survey.ced is not None
    meter, rays = survey.meter, survey.ced.rays
    character_format = CharacterFormat(meter.data_bits, meter.parity[0].upper(), meter.stop_bits)
    settings = MeterSettings(meter.baud, character_format, meter.update_s)
    if meter.protocol == "text":
        columns = meter.ray_columns(rays)
        count = meter.numbers_per_line or max(columns)
        return TextMeter(port, settings, columns, count, clock, on_sample, on_notice)

    from devices.modbus_meter import ModbusMeter  # it imports pymodbus

    channels = modbus_channels(meter, rays)
    return ModbusMeter(port, settings, channels, meter.timeout_s, clock, on_sample, on_notice)


def modbus_channels(meter: MeterConfig, rays: int) -> list["MeterChannel"]:
    from devices.modbus_meter import MeterChannel

    return [
        MeterChannel(address, kind == "holding", register, number_type, word_order == "little")
        for address, kind, register, number_type, word_order in zip(
            meter.per_ray("address", rays),
            meter.per_ray("register_type", rays),
            meter.ray_registers(rays),
            meter.per_ray("number_type", rays),
            meter.per_ray("word_order", rays),
            strict=True,
        )
    ]
