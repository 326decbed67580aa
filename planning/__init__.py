"""The physics of a circular electric dipole over a layered earth."""

from planning.earth import Earth, Layer
from planning.messages import Caveat, ModelError
from planning.sources import Ced, IdealCed, Ray, Wire
from planning.timing import Gates, Pulse

__all__ = [
    "Caveat",
    "Ced",
    "Earth",
    "Gates",
    "IdealCed",
    "Layer",
    "ModelError",
    "Pulse",
    "Ray",
    "Wire",
]
