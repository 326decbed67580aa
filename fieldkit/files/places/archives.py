"""Zip archives of map files: a KMZ with its linked layers, or zipped shapefiles."""

import posixpath
from dataclasses import replace
from urllib.parse import unquote

from fieldkit.errors import InputError
from fieldkit.files.archive import Archive
from fieldkit.files.places.kml import links_in, read_kml, unread_links_note
from fieldkit.files.places.markup import declared_encoding, parse_xml
from fieldkit.files.places.shapes import Places, combined, shown_names
from fieldkit.files.places.shp import read_shapefile
from fieldkit.files.sidecars import sidecars_in
from fieldkit.files.text import decode
from fieldkit.i18n import _

LAYER_LIMIT = 1000


def read_archive(archive: Archive, name: str, encoding: str | None, follow_links: bool) -> Places:
    documents, shapefiles = archive.find(".kml"), archive.find(".shp")
    if len(documents) + len(shapefiles) > LAYER_LIMIT:
        raise InputError(_("the archive has over {limit} layers", limit=LAYER_LIMIT), place=name)
    if documents:
        main = min(documents, key=lambda member: (member != "doc.kml", member.count("/")))
        layers = _linked_layers(archive, main, name, encoding, follow_links)
    elif shapefiles:
        layers = {
            member: read_shapefile(
                archive.read(member), f"{name}, {member}", encoding, sidecars_in(archive, member)
            )
            for member in shapefiles
        }
    else:
        raise InputError(_("this archive holds no KML or shapefile"), place=name)
    places = combined({_stem(member): layer for member, layer in layers.items()})
    if unread := [member for member in (*documents, *shapefiles) if member not in layers]:
        note = _("Layers in the archive that were not read: {names}.", names=shown_names(unread))
        return replace(places, assumed=(*places.assumed, note))
    return places


def _linked_layers(
    archive: Archive, main: str, name: str, encoding: str | None, follow_links: bool
) -> dict[str, Places]:
    """The main document of a KMZ and the documents in the archive that its links lead to."""
    members = {member.casefold(): member for member in archive.find(".kml")}
    layers, pending = {}, [main]
    for member in pending:
        place = name if member == main else f"{name}, {member}"
        data = archive.read(member)
        decoded = decode(data, place, encoding or declared_encoding(data))
        root, outside = parse_xml(decoded.text, place), []
        for link in links_in(root):
            path = posixpath.join(posixpath.dirname(member), unquote(link).replace("\\", "/"))
            target = members.get(posixpath.normpath(path).casefold())
            if target is None or not follow_links:
                outside.append(link)
            elif target not in pending:
                pending.append(target)
        layer = read_kml(root, place)
        notes = (*decoded.assumed, *layer.assumed, *unread_links_note(outside))
        layers[member] = replace(layer, assumed=notes)
    return layers


def _stem(member: str) -> str:
    return posixpath.splitext(member)[0]
