"""Recognising a file that was given in place of another kind, so that a message can name it."""

import re

from fieldkit.i18n import N_, _

_AS_TABLE = N_("save it as .xlsx or CSV")
_UNPACK = N_("unpack it first")
_AS_PLACES = N_("export it as GPX, KML or GeoJSON")
_ZIP = rb"PK\x03\x04"
_OLE = rb"\xd0\xcf\x11\xe0"

# The pattern at the start of the file, the format's name, and advice. The first match counts.
_Signature = tuple[bytes, str, str]
_BINARY: tuple[_Signature, ...] = (
    (_ZIP + rb".*xl/workbook\.xml", N_("an Excel workbook"), ""),
    (_ZIP + rb".*xl/workbook\.bin", N_("a binary Excel workbook (.xlsb)"), _AS_TABLE),
    (_ZIP + rb".*opendocument\.spreadsheet", N_("an OpenDocument spreadsheet"), _AS_TABLE),
    (_ZIP + rb".*(word/document|opendocument\.text)", N_("a word processor's document"), ""),
    (_ZIP + rb".*\.kml", N_("a KMZ map"), ""),
    (rb"PK(\x03\x04|\x05\x06)", N_("a zip archive"), _UNPACK),
    (_OLE + rb".*E\0n\0c\0r\0y\0p\0t\0e\0d\0P", N_("an Office file with a password"), ""),
    (_OLE + rb".*W\0o\0r\0d\0D\0o\0c", N_("a word processor's document"), ""),
    (_OLE, N_("an Excel 97-2003 workbook (.xls) or another old Office file"), _AS_TABLE),
    (rb"Rar!\x1a", N_("a RAR archive"), _UNPACK),
    (rb"7z\xbc\xaf", N_("a 7-Zip archive"), _UNPACK),
    (rb"\x1f\x8b\x08", N_("a gzip archive"), _UNPACK),
    (rb"BZh\d1AY|\xfd7zXZ|.{257}ustar[\0 ]", N_("a tar, bzip2 or xz archive"), _UNPACK),
    (rb"%PDF-", N_("a PDF document"), ""),
    (rb"\{\\rtf", N_("a word processor's document"), ""),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}", N_("a picture (PNG, JPEG, GIF or BMP)"), ""),
    (rb"II[*+]\0|MM\0[*+]", N_("a TIFF image or GeoTIFF grid"), ""),
    (rb"DSBB|DSRB", N_("a Surfer grid"), ""),
    (rb"\x89HDF|CDF[\x01\x02\x05]", N_("a NetCDF or HDF file"), ""),
    (rb"MATLAB \d\.\d MAT", N_("a MATLAB file"), ""),
    (rb"LASF", N_("a LAS point cloud"), ""),
    (rb"SQLite format 3\0.{52}GP", N_("a GeoPackage"), _AS_PLACES),
    (rb"SQLite format 3\0", N_("a session file or another SQLite database"), ""),
    (rb"\0\0\x27\x0a", N_("a part of a shapefile"), ""),
    (rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f]...\0", N_("a dBASE table (.dbf)"), _AS_TABLE),
    (rb"MsRc[df]\0", N_("a Garmin database (.gdb or .mps)"), _AS_PLACES),
    (rb"[\x0c\x0e].{7}\.FIT", N_("a Garmin FIT file"), _AS_PLACES),
    (rb"AC10\d\d\0|AutoCAD Binary DXF", N_("an AutoCAD drawing"), _AS_PLACES),
)
_TEXT: tuple[_Signature, ...] = (
    (rb"<.*office:spreadsheet", N_("an XML spreadsheet"), _AS_TABLE),
    (rb"<.*\b(gpx|kml)\b", N_("a GPX or KML map"), ""),
    (rb"(?i)<(!doctype html|html|table)", N_("a web page (HTML)"), ""),
    (rb"<\?xml", N_("an XML file"), ""),
    (rb'\[?\s*\{\s*"', N_("a JSON or GeoJSON file"), ""),
    (rb"(999\s.{0,200})?0\s+SECTION\s", N_("an AutoCAD drawing"), _AS_PLACES),
    (rb"(?i)(!table|version\s+\d+\s+charset)", N_("a MapInfo file"), _AS_PLACES),
    (rb"(?i)ncols\s|DSAA\s", N_("an elevation grid"), ""),
    (rb"OziExplorer ", N_("an OziExplorer file"), ""),
    (rb"\$G[A-Z]{4},", N_("a GPS log (NMEA)"), _AS_PLACES),
)


def wrong_binary_format(data: bytes) -> str | None:
    """The message for a file of a known format that is not plain text; None for any other."""
    return _message(data, _BINARY)


def wrong_text_format(text: str) -> str | None:
    """The message for a known text format. Call it only after the expected formats have failed."""
    return _message(text[:5000].lstrip().encode(errors="replace"), _TEXT)


def is_map_file(data: bytes) -> bool:
    """Whether this is a shapefile or a KMZ, GPX, KML or GeoJSON file."""
    start = rb"\0\0\x27\x0a|" + _ZIP + rb".*\.(kml|shp)"
    text = rb'(\xef\xbb\xbf)?\s*(<.*\b(gpx|kml)\b|\{.*"(Feature|FeatureCollection)")'
    return bool(re.match(start, data, re.DOTALL) or re.match(text, data[:5000], re.DOTALL))


def _message(data: bytes, signatures: tuple[_Signature, ...]) -> str | None:
    for pattern, kind, advice in signatures:
        if re.match(pattern, data, re.DOTALL):
            message = _("this is {kind}, which cannot be read here", kind=_(kind))
            return f"{message}; {_(advice)}" if advice else message
    return None
