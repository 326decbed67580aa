"""The survey's coordinate system: conversion to and from GPS, true north, and range checks."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldkit.errors import InputError
from fieldkit.files.text import shown
from fieldkit.i18n import _

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

NEAR_M = 50_000.0
"""No picket or electrode is farther than this from its source."""
_ZONE_PREFIX_M = 1e6
# The EPSG code of a Gauss-Krüger zone is one of these plus the zone's number.
_PULKOVO_ZONES, _GSK_2011_ZONES = 28400, 20900


@dataclass(frozen=True)
class Frame:
    """Coordinates as (easting, northing) in metres. Without a CRS they cannot be tied to GPS.

    `anchor` is a point of the survey, normally the source's centre. PROJ picks a datum shift for
    each point, which makes coordinates jump by metres at the border of a shift's area. So one
    operation is used throughout: `pinned` if given, otherwise the best one at the anchor.
    """

    crs: str | None = None
    anchor: tuple[float, float] | None = None
    pinned: str | None = None

    @property
    def has_degrees(self) -> bool:
        return self.crs is not None

    @cached_property
    def operation(self) -> str | None:
        """The PROJ pipeline from WGS 84 (longitude, latitude) to the survey's coordinates."""
        if self.crs is None or self.pinned:
            return self.pinned
        return str(self._best_transformer.definition)

    @cached_property
    def lacks_datum_shift(self) -> bool:
        """Whether degrees on WGS 84 are taken, for want of a shift, as degrees on another datum."""
        if self.crs is None or _is_geocentric(self.system):
            return False
        try:
            if not lacks_datum_shift(self.system, self._best_transformer):
                return False
        except InputError:  # PROJ has no operation, so only `pinned` can convert degrees.
            return False
        if self.pinned is None or self.anchor is None:
            return self.operation == self._best_transformer.definition
        unshifted = transform(self._best_transformer, self.to_degrees(*self.anchor), "FORWARD")
        return math.dist(unshifted, self.anchor) < 1.0

    def scale(self) -> float:
        """Metres of the CRS per metre of ground at the anchor, in the direction of most error."""
        from pyproj import Proj

        assert self.anchor is not None
        step_m, angles = 100.0, np.radians(np.arange(0, 180, 15))
        x, y = self.anchor[0] + step_m * np.sin(angles), self.anchor[1] + step_m * np.cos(angles)
        projection, ellipsoid = Proj(self.system), self.system.get_geod()
        assert ellipsoid is not None
        lon_0, lat_0 = (np.full_like(x, degrees) for degrees in self._unprojected(*self.anchor))
        lon, lat = projection(x, y, inverse=True)
        scales = step_m / ellipsoid.inv(lon_0, lat_0, lon, lat)[2]
        return float(scales[np.abs(scales - 1).argmax()])

    def project(self, degrees: ArrayLike) -> NDArray[np.float64]:
        """(..., 2) longitudes and latitudes on WGS 84 as eastings and northings."""
        return transform(self._transformer, degrees, "FORWARD")

    def unproject(self, points: ArrayLike) -> NDArray[np.float64]:
        """(..., 2) eastings and northings as longitudes and latitudes on WGS 84."""
        return transform(self._transformer, points, "INVERSE")

    def from_degrees(self, longitude: float, latitude: float) -> tuple[float, float]:
        easting, northing = self.project([longitude, latitude]).tolist()
        return easting, northing

    def to_degrees(self, easting: float, northing: float) -> tuple[float, float]:
        longitude, latitude = self.unproject([easting, northing]).tolist()
        return longitude, latitude

    def true_azimuth(self, azimuth_deg: float, at: tuple[float, float]) -> float:
        """The azimuth from true north of a direction given from grid north."""
        from pyproj import Geod

        angle = math.radians(azimuth_deg)
        ahead = at[0] + 10 * math.sin(angle), at[1] + 10 * math.cos(angle)
        azimuth = Geod(ellps="WGS84").inv(*self.to_degrees(*at), *self.to_degrees(*ahead))[0]
        return float(azimuth % 360)

    def position_problem(self, point: tuple[float, float]) -> str | None:
        """Why a point in metres cannot belong to this survey, or None if it can."""
        if self.anchor is None or math.dist(point, self.anchor) <= NEAR_M:
            return None
        where = f"[{point[0]:.10g}, {point[1]:.10g}]"
        if math.dist(point[::-1], self.anchor) <= NEAR_M:
            return _("{point} has easting and northing swapped; easting goes first", point=where)
        if self.crs and self._from_another_zone(point):
            return _("{point} is from another zone than the survey's CRS", point=where)
        return _(
            "{point} is {distance:.0f} km from the source, past the limit of {limit:.0f} km; "
            "check its zone and the survey's crs",
            point=where,
            distance=math.dist(point, self.anchor) / 1e3,
            limit=NEAR_M / 1e3,
        )

    def swapped_degrees_problem(self, degrees: ArrayLike) -> str | None:
        """A message if a (longitude, latitude) fits this survey only when swapped, or None."""
        if self.anchor is None:
            return None
        anchor_deg, point = self.to_degrees(*self.anchor), np.asarray(degrees, dtype=float).tolist()
        if math.dist(point[::-1], anchor_deg) < 1 < math.dist(point, anchor_deg):
            return _("longitude and latitude are swapped in {point}", point=point)
        return None

    def anchor_problem(self) -> str | None:
        """Why the survey cannot lie where its CRS is used, or None if it can."""
        if self.crs is None or self.system is None or self.anchor is None:
            return None
        if self._in_area(self.anchor):
            return None
        where = f"[{self.anchor[0]:.10g}, {self.anchor[1]:.10g}]"
        if self._in_area(self.anchor[::-1]):
            return _("{point} has easting and northing swapped; easting goes first", point=where)
        return _("{point} is outside {crs}; check the zone", point=where, crs=self.system.name)

    def _in_area(self, point: tuple[float, float]) -> bool:
        longitude, latitude = self._unprojected(*point)
        # The margin is there because crews keep one zone for a survey that crosses its edge.
        return math.isfinite(longitude + latitude) and _covers(
            self.system, longitude, latitude, margin_deg=2.0
        )

    def _from_another_zone(self, point: tuple[float, float]) -> bool:
        """Zones share a projection and differ by a multiple of 3° and the easting's prefix."""
        assert self.anchor is not None
        prefix = self.anchor[0] // _ZONE_PREFIX_M * _ZONE_PREFIX_M
        longitude, latitude = self._unprojected(prefix + point[0] % _ZONE_PREFIX_M, point[1])
        anchor_deg = self._unprojected(*self.anchor)
        if not math.isfinite(longitude + anchor_deg[0]):
            return False
        off_deg = math.remainder(longitude - anchor_deg[0], 3.0) * math.cos(math.radians(latitude))
        return math.hypot(off_deg, latitude - anchor_deg[1]) * 111e3 <= NEAR_M

    def _unprojected(self, easting: float, northing: float) -> tuple[float, float]:
        """Degrees on the CRS's own datum: within a few hundred metres of GPS's."""
        from pyproj import Proj

        longitude, latitude = Proj(self.system)(easting, northing, inverse=True)
        return float(longitude), float(latitude)

    @cached_property
    def _best_transformer(self) -> "Transformer":
        return wgs84_transformer(self.system, self.anchor and self._unprojected(*self.anchor))

    @cached_property
    def system(self) -> "CRS":
        system = parse_crs(self.crs or "")
        if not system.is_projected or system.axis_info[0].unit_conversion_factor != 1:
            name = _brief(self.crs or "")
            raise InputError(
                _("{crs} is not in metres; choose a UTM or Gauss-Krüger zone", crs=name)
            )
        return system

    @cached_property
    def _transformer(self) -> "Transformer":
        if self.operation is None:
            raise InputError(
                _("degrees cannot be tied to local metres: set crs or origin in the survey file")
            )
        import pyproj

        try:
            return pyproj.Transformer.from_pipeline(self.operation)
        except pyproj.exceptions.ProjError:
            raise InputError(_("crs_operation is not a PROJ pipeline")) from None


def parse_crs(text: str) -> "CRS":
    import pyproj

    pyproj.network.set_network_enabled(False)
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        message = _(
            "{crs} is not a known CRS; give an EPSG code, WKT or PROJ text", crs=_brief(text)
        )
        raise InputError(message) from None


def wgs84_transformer(system: "CRS", place: tuple[float, float] | None) -> "Transformer":
    """The best conversion from WGS 84 to the system at a (longitude, latitude)."""
    from pyproj.aoi import AreaOfInterest
    from pyproj.exceptions import ProjError
    from pyproj.transformer import TransformerGroup

    area: Any = None
    if place and abs(place[0]) <= 180 and abs(place[1]) <= 90:
        # pyproj 3.7.0 finds no datum shift for an area of zero size.
        west, south = min(place[0], 179.999), min(place[1], 89.999)
        area = AreaOfInterest(west, south, west + 1e-4, south + 1e-4)
    # The warning is that a better shift would need a grid file. pyproj itself raises
    # IndexError for some definitions that it cannot convert.
    with warnings.catch_warnings(action="ignore"), suppress(IndexError, ProjError):
        return TransformerGroup(4326, system, always_xy=True, area_of_interest=area).transformers[0]
    raise InputError(_("no conversion from GPS coordinates to this CRS is known"))


def lacks_datum_shift(system: "CRS", transformer: "Transformer") -> bool:
    """PROJ calls an operation "ballpark" when it knows no datum shift and applies none."""
    return "ballpark" in transformer.description.lower() and not _is_geocentric(system)


def _is_geocentric(system: "CRS") -> bool:
    """Datums on the ellipsoids of WGS 84, GRS 80, PZ-90 and GSK-2011 agree to a metre or two."""
    return system.ellipsoid is not None and abs(system.ellipsoid.semi_major_metre - 6378137) <= 1


def transform(transformer: "Transformer", points: ArrayLike, direction: Any) -> NDArray[np.float64]:
    given = np.asarray(points, dtype=float)
    flat = given.reshape(-1, 2)
    converted = np.column_stack(
        transformer.transform(flat[:, 0].tolist(), flat[:, 1].tolist(), direction=direction)
    )
    if len(bad := flat[~np.isfinite(converted).all(axis=1)]):
        where = f"[{bad[0, 0]:.10g}, {bad[0, 1]:.10g}]"
        raise InputError(_("{point} cannot be converted in the survey's CRS", point=where))
    return converted.reshape(given.shape)


def nearest_in_box(xy: NDArray[np.float64], to: tuple[float, float]) -> tuple[float, float]:
    """The point of a shape's bounding box nearest to `to`: a long trace may have no vertex near."""
    x, y = np.clip(to, xy.min(axis=0), xy.max(axis=0)).tolist()
    return x, y


def _brief(crs: str) -> str:
    """The start of a CRS's definition, which in WKT may fill a screen."""
    return crs if len(crs) <= 60 and crs.isprintable() else shown(crs, 60)


def local_crs(longitude: float, latitude: float) -> str:
    """A CRS whose (0, 0) is at the given place, with grid north true there."""
    return f"+proj=tmerc +lat_0={latitude!r} +lon_0={longitude!r} +datum=WGS84 +units=m"


@dataclass(frozen=True)
class Zone:
    """A projected CRS: its code for the survey's `crs`, and its name."""

    crs: str
    name: str


def proposed_zones(longitude: float, latitude: float) -> list[Zone]:
    """The UTM zone of a place, then its Gauss-Krüger zones where Pulkovo 1942 or GSK-2011 apply."""
    from pyproj import CRS

    codes = [utm_crs(longitude, latitude)]
    number = int(longitude % 360 // 6) + 1
    if 4 <= number <= 32:
        codes += [f"EPSG:{first + number}" for first in (_PULKOVO_ZONES, _GSK_2011_ZONES)]
    systems = {code: CRS(code) for code in codes}
    return [
        Zone(code, system.name)
        for code, system in systems.items()
        if code == codes[0] or _covers(system, longitude, latitude, margin_deg=0.0)
    ]


def utm_crs(longitude: float, latitude: float) -> str:
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}"


def _covers(system: "CRS", longitude: float, latitude: float, margin_deg: float) -> bool:
    """Whether a place is in the system's area of use, or the system states none."""
    if (area := system.area_of_use) is None:
        return True
    width = (area.east - area.west) % 360 or 360
    across = (longitude - area.west + margin_deg) % 360 <= width + 2 * margin_deg
    return across and area.south - margin_deg <= latitude <= area.north + margin_deg
