"""The UTM zone that a list or a GPS program writes beside each position."""

import re
from functools import cache

from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.i18n import _

_ZONE = re.compile(r"(\d\d?)(?:[.,]0+)? ?([C-X]?)")
_BAND_S_NORTHINGS_M = (3.54e6, 4.44e6)


def declared_utm(zone: str, northing_m: float, place: str, datum_code: int = 4326) -> str:
    """The CRS of a zone written as "39", "39U" or "39N".

    The letter is a latitude band or a hemisphere. S is taken as the band from 32° to 40° north
    if the northing lies in that band, and otherwise as the southern hemisphere.
    """
    found = _ZONE.fullmatch(zone.strip().upper())
    if not found or not 1 <= int(found[1]) <= 60:
        raise InputError(_("{zone} is not a UTM zone, such as 39U", zone=shown(zone)), place=place)
    low, high = _BAND_S_NORTHINGS_M
    south = "C" <= found[2] < "N" or (found[2] == "S" and not low <= northing_m <= high)
    return _crs(int(found[1]), south, datum_code)


@cache
def _crs(number: int, south: bool, datum_code: int) -> str:
    if datum_code == 4326:
        return f"EPSG:{(32700 if south else 32600) + number}"
    from pyproj.crs import CRS, ProjectedCRS
    from pyproj.crs.coordinate_operation import UTMConversion

    conversion = UTMConversion(str(number), "S" if south else "N")
    return ProjectedCRS(conversion, f"UTM {number}", geodetic_crs=CRS(datum_code)).to_wkt()
