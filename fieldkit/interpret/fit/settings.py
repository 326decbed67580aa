"""What the user can choose about a fit: the kind and number of bodies, and parameters' limits."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fieldkit.errors import InputError
from fieldkit.i18n import _
from planning.target.body import DIP_RANGE_DEG, Shape

Kind = Literal["target", "halo"]
Range = tuple[float, float]

GEOMETRY = {
    "easting_m": (-1e8, 1e8),
    "northing_m": (-1e8, 1e8),
    "top_m": (0, 1e5),
    "width_m": (0.1, 1e5),
    "length_m": (0.1, 1e5),
    "height_m": (0.1, 1e5),
    "azimuth_deg": (-360, 360),
    "dip_deg": DIP_RANGE_DEG,
}
PROPERTY: dict[Kind, str] = {"target": "resistivity_ohm_m", "halo": "coefficient_m"}
ALLOWED: dict[str, Range] = {
    **GEOMETRY,
    "resistivity_ohm_m": (1e-3, 1e7),
    "coefficient_m": (-1e9, 1e9),
    "background": (0.1, 10),
}
"""The parameters and their widest ranges. `background` multiplies the layers' resistivities."""


@dataclass(frozen=True)
class FitSettings:
    """`limits` are keyed by a body's number, or 0 for all bodies, and the parameter's name.

    A parameter whose limits are equal is fixed. Without a `kind`, the one that fits better is used.
    """

    most_bodies: int = 3
    kind: Kind | None = None
    shape: Shape | None = None
    limits: Mapping[tuple[int, str], Range] = field(default_factory=dict)
    new_pickets: int = 5

    def __post_init__(self) -> None:
        for body in range(1, self.most_bodies + 1):
            self.kinds_of(body)

    def limits_of(self, body: int) -> dict[str, Range]:
        """The limits of one body. Those given for its number replace those given for all."""
        return {
            name: limits
            for wanted in (0, body)
            for (number, name), limits in self.limits.items()
            if number == wanted
        }

    def kinds_of(self, body: int) -> list[Kind]:
        """The kinds that a body may have. A limit on a resistivity or coefficient decides it."""
        implied = [kind for kind, name in PROPERTY.items() if name in self.limits_of(body)]
        kinds = [self.kind] if self.kind else implied[:1] or list(PROPERTY)
        if wrong := [PROPERTY[kind] for kind in implied if kind not in kinds]:
            raise InputError(_("{name} does not apply to this kind of body", name=wrong[0]))
        return kinds


def parse_limits(fixed: Sequence[str], bounded: Sequence[str]) -> dict[tuple[int, str], Range]:
    """Read `NAME=VALUE` and `NAME=LOW:HIGH`. A name such as `2.top_m` applies to one body."""
    limits = {}
    for option, texts in (("--fix", fixed), ("--bound", bounded)):
        for text in texts:
            place = f"{option} {text}"
            key, value = _parse_limit(text, option == "--fix", place)
            if key in limits:
                raise InputError(_("this parameter is already fixed or bounded"), place=place)
            limits[key] = value
    return limits


def _parse_limit(text: str, is_fixed: bool, place: str) -> tuple[tuple[int, str], Range]:
    key, _equals, value = text.partition("=")
    number, _dot, name = key.strip().lower().rpartition(".")
    if name not in ALLOWED or (number and (not number.isdecimal() or name == "background")):
        message = _("unknown parameter; choose from {names}", names=", ".join(ALLOWED))
        raise InputError(message, place=place)
    try:
        numbers = [float(word.replace(",", ".")) for word in value.split(":")]
    except ValueError:
        numbers = []
    if len(numbers) != (1 if is_fixed else 2) or not all(map(math.isfinite, numbers)):
        example = "dip_deg=90" if is_fixed else "top_m=50:200"
        raise InputError(_("write it as in {example}", example=example), place=place)
    low, high = ALLOWED[name]
    if not low <= numbers[0] <= numbers[-1] <= high:
        message = _(
            "values must be from {low:g} to {high:g}, with the lower one first", low=low, high=high
        )
        raise InputError(message, place=place)
    return (int(number or 0), name), (numbers[0], numbers[-1])
