"""The formats that `fieldkit import` reads. They are recognised by their content."""

from collections.abc import Callable
from dataclasses import dataclass

from fieldkit.errors import InputError
from fieldkit.files.measurements import currents, readings, temfast, tsikl, usf
from fieldkit.files.measurements.currents import CurrentTable
from fieldkit.files.measurements.sounding import Soundings
from fieldkit.files.signatures import is_map_file, wrong_text_format
from fieldkit.files.table import decode_table
from fieldkit.files.text import TEXT_LIMIT_BYTES, require_size
from fieldkit.files.workbook import is_workbook
from fieldkit.i18n import N_, _

Content = Soundings | CurrentTable | tsikl.PulseFile


@dataclass(frozen=True)
class ImportOptions:
    """The user's choices for whatever a file leaves unstated or ambiguous."""

    encoding: str | None = None
    errors: str | None = None  # "absolute" or "percent"
    component: str | None = None
    axes: str | None = None  # "easting-first" or "northing-first"
    source: str | None = None  # "survey" or "loop"
    utc_offset_h: float | None = None
    clock_error_h: float | None = None  # of current logs only


@dataclass(frozen=True)
class Format:
    key: str
    title: str
    recognises: Callable[[str], bool]
    read: Callable[[bytes, str, ImportOptions], Content]
    names_are_final: bool = False  # else a picket that the survey lacks is looked for by position
    counts_by_profile: bool = False  # picket numbers may start again on every profile
    can_name_ced: bool = True  # else the file describes a loop whatever the source was
    is_table: bool = False  # it may also come as a workbook


@dataclass(frozen=True)
class Parsed:
    name: str
    data: bytes
    format: Format
    content: Content


class UnknownFormatError(InputError):
    """The file is in no known format. In an imported folder, such a file is skipped."""


FORMATS = (
    Format("usf", "USF", usf.is_usf, lambda d, n, c: usf.read_usf(d, n, c.encoding, c.errors)),
    Format(
        "temfast",
        "TEM-FAST",
        temfast.is_temfast,
        lambda d, n, c: temfast.read_temfast(d, n, c.encoding),
    ),
    Format(
        "csv",
        "CSV",
        readings.is_readings,
        lambda d, n, c: readings.read_readings(d, n, c.encoding),
        names_are_final=True,
        is_table=True,
        counts_by_profile=True,
    ),
    Format(
        "currents",
        N_("current log"),
        currents.is_current_log,
        lambda d, n, c: currents.read_current_log(d, n, c.encoding, c.utc_offset_h),
        is_table=True,
    ),
    Format(
        "tsikl",
        N_("Tsikl"),
        tsikl.is_tsikl,
        lambda d, n, c: tsikl.read_tsikl(d, n, c.encoding),
        counts_by_profile=True,
        can_name_ced=False,
    ),
    Format(
        "pulse", N_("pulse"), tsikl.is_pulse, lambda d, n, c: tsikl.read_pulse(d, n, c.encoding)
    ),
)


def _is_known_table(text: str) -> bool:
    return any(kind.is_table and kind.recognises(text) for kind in FORMATS)


def parse(data: bytes, name: str, options: ImportOptions | None = None) -> Parsed:
    options = options or ImportOptions()
    require_size(len(data), TEXT_LIMIT_BYTES, name)
    if data.startswith(temfast.BINARY_START):
        message = _("this is TEM-FAST's binary file; export it as text from the maker's program")
        raise InputError(message, place=name)
    if is_map_file(data) and not is_workbook(data):
        message = _(
            "this is a map file, and import reads only measurements. A shapefile or other map "
            "file belongs in the survey file: name it there under [[picket_file]], [[pipeline]] "
            "or [[keep_out]], or pick it in the survey editor"
        )
        raise UnknownFormatError(message, place=name)
    try:
        text = decode_table(data, name, options.encoding, _is_known_table).text
    except InputError as error:
        if is_workbook(data) or (options.encoding and b"\x00" not in data):
            raise
        raise UnknownFormatError(error.message, place=name) from None
    if not text.strip():
        raise UnknownFormatError(_("the file is empty"), place=name)
    for kind in FORMATS:
        if (kind.is_table or not is_workbook(data)) and kind.recognises(text):
            return Parsed(name, data, kind, kind.read(data, name, options))
    message = wrong_text_format(text) or _(
        "the format is not recognised; expected USF, Tsikl, TEM-FAST text, a CSV file with the "
        "columns picket, time_s and voltage_v, a current log or a pulse file"
    )
    raise UnknownFormatError(message, place=name)
