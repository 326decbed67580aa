"""Recognising the kind of an output by its contents, so that it replaces only its own kind.

Outputs of earlier releases must stay recognised, because scripts rewrite them without `--force`.
"""

import re

HEAD_BYTES = 2**20
"""How much of a file is examined."""

_GPX = rb'<\?xml[^>]*>\s*<gpx[^>]* creator="fieldkit"'
_KML = rb"<\?xml version='1.0' encoding='UTF-8'\?>\n<kml [^ >]*>\n  <Document>\n    <name"
_VISIT = rb".*?<desc(?:ription)?>[^<]{0,80}?\b(?:z|phi|r|line|None) #\d"
_LINE = rb"[^\n]*\n"
_NUMBERS = rb"[-+.\de ]+\r?\n"

_KINDS = {
    "plot": rb"(?:\x89PNG|%PDF).*?Matplotlib|<\?xml.*?<g id=\"figure_1\"",
    "stake-out sheet": rb'<!DOCTYPE html><html lang="\w+"><meta charset="utf-8">\n<title>.*?<svg'
    rb'|<!doctype html>.{0,300}"generator" content="fieldkit stakeout',
    "survey design": rb'<!doctype html>.{0,300}"generator" content="fieldkit design',
    "report": rb'<!doctype html>\n<html lang="\w+"><head>.*?fieldkit \d'
    rb'|<!doctype html>.{0,300}"generator" content="fieldkit',
    "readings in GPX": _GPX + _VISIT,
    "stakes in GPX": _GPX + rb".*?<trk>",
    "list in GPX": _GPX,
    "readings in KML": _KML + _VISIT,
    "stakes in KML": _KML,
    "readings in CSV": rb"picket,reading,easting_m,northing_m,component,[^\n]*,simulated",
    "list in CSV": rb"picket,easting_m,northing_m,kind,components,why",
    "USF": rb"//USF: Universal Sounding Format\r\n.{0,200}//ERROR_UNITS: ABSOLUTE\r\n",
    "GeoJSON": rb'\{"type": "FeatureCollection", "name": .*?"picket": ',
    "stakes in CSV": rb"name,kind,easting_m,northing_m,longitude,",
    "VTK volume": rb"# vtk DataFile Version 3.0\nfieldkit ",
    "Surfer grid": rb"DSAA\r\n",
    "XYZ": rb"(?:-?\d+\.\d\d -?\d+\.\d\d \S+ \S+ \S+\r\n)+?(?:\Z|-?\d+\.\d\d )",
    "Tsikl": _LINE * 4 + _NUMBERS + _LINE + _NUMBERS + rb"\d+\r?\n",
    "survey": rb"(?:.*?\n)?[ \t]*\[\[?(?:ced|wire|loop|layer|grid|picket)\b",
}


def kind_of(data: bytes) -> str | bytes:
    """The name of a known kind. Any other file is identified by its first line.

    That line is a table's headings or a format's signature. Of a binary file, only the first four
    bytes are used.
    """
    head = data[:HEAD_BYTES].removeprefix(b"\xef\xbb\xbf")
    for name, pattern in _KINDS.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    return head[:4] if b"\0" in head[:64] else head.partition(b"\n")[0]
