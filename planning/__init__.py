"""Transient electromagnetic fields of a circular electric dipole (CED) over a layered earth.

Units are SI. x points east, y north and z up, and time zero is the start of the turn-off. The types
need only numpy; the compiled engine is loaded when one of its names is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from planning.earth import Earth, Layer
from planning.messages import Caveat, ModelError
from planning.sources import Ced, IdealCed, Ray, Wire
from planning.timing import Gates, Pulse

if TYPE_CHECKING:
    from planning.engine import Field, dbdt, electric_field, flux_density, voltage

__all__ = [
    "Caveat",
    "Ced",
    "Earth",
    "Field",
    "Gates",
    "IdealCed",
    "Layer",
    "ModelError",
    "Pulse",
    "Ray",
    "Wire",
    "dbdt",
    "electric_field",
    "flux_density",
    "voltage",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'planning' has no attribute {name!r}")
    return getattr(import_module("planning.engine"), name)


def __dir__() -> list[str]:
    return __all__
