"""Parsing XML from other programs, refusing entities and ignoring namespaces."""

import re
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from fieldkit.errors import InputError
from fieldkit.files.text import at_line, without_controls
from fieldkit.i18n import _

ELEMENT_LIMIT = 2_000_000

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_ROOT_TAG = re.compile(r"<((?:\w+:)?(?:kml|gpx|document|folder))\b[^<>]*>", re.IGNORECASE)
_PREFIX = re.compile(r"[<\s]([A-Za-z_][\w.-]{0,40}):[A-Za-z_]", re.ASCII)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def declared_encoding(data: bytes) -> str | None:
    """A code page named in the first line. Editors leave "UTF-8" there whatever they save."""
    declared = _DECLARED_ENCODING.match(data[:200])
    encoding = declared[1].decode() if declared else "utf"
    return None if encoding.lower().startswith("utf") else encoding


def parse_xml(text: str, name: str) -> Element:
    """The root element, with bare lower-case tags throughout."""
    if text.count("<") > 2 * ELEMENT_LIMIT:
        message = _("the file has over {limit} XML elements", limit=ELEMENT_LIMIT)
        raise InputError(message, place=name)
    try:
        root: Element = _parse(_DECLARATION.sub(r"\1", text))
    except DefusedXmlException:
        raise InputError(_("XML that defines entities is not read"), place=name) from None
    except ParseError as error:
        message = _("the XML is damaged or cut short ({cause})", cause=str(error).split(":")[0])
        raise InputError(message, place=at_line(name, error.position[0])) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _parse(text: str) -> Element:
    """Some programs use a prefix such as `xsi:` without declaring it. Declare it for them."""
    try:
        return fromstring(text)
    except ParseError as error:
        root_tag = _ROOT_TAG.search(text)
        if "unbound prefix" not in str(error) or root_tag is None:
            raise
    used = set(_PREFIX.findall(text)) - {"xml", "xmlns"}
    missing = used - set(re.findall(r"xmlns:([\w.-]+)", root_tag[0]))
    declared = "".join(f' xmlns:{prefix}="urn:{prefix}"' for prefix in sorted(missing))
    return fromstring(text[: root_tag.end(1)] + declared + text[root_tag.end(1) :])


def child_text(element: Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()


def xml_text(text: str) -> str:
    """Text without the characters that no XML file may hold."""
    return _NOT_IN_XML.sub(" ", without_controls(text))
