"""The layered section."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from planning.messages import ModelError, require_positive, require_within

MU0 = 4e-7 * math.pi
MAX_LAYERS = 50


@dataclass(frozen=True)
class Layer:
    """One layer. The base has no thickness, and it alone may be an insulator (``inf`` Ω·m).

    The resistivity is the horizontal one at direct current, ``anisotropy`` is √(ρv/ρh), and
    ``chargeability``, ``tau_s`` and ``c`` are the Cole-Cole parameters in Pelton's form.
    """

    resistivity_ohm_m: float
    thickness_m: float = math.inf
    anisotropy: float = 1.0
    chargeability: float = 0.0
    tau_s: float = 0.01
    c: float = 0.5

    def __post_init__(self) -> None:
        if self.resistivity_ohm_m != math.inf:
            require_positive("resistivity_ohm_m", self.resistivity_ohm_m)
        if self.thickness_m != math.inf:
            require_positive("thickness_m", self.thickness_m)
        require_positive("anisotropy", self.anisotropy)
        require_within("chargeability", self.chargeability, 0, 0.999)
        if self.chargeability:
            require_positive("tau_s", self.tau_s)
            require_positive("c", self.c)
            require_within("c", self.c, 0, 1)

    def conductivity(self, s: ArrayLike) -> NDArray[np.complex128]:
        """Horizontal conductivity in S/m at the Laplace variable ``s``.

        ρ(s) = ρ0 [1 − m (1 − 1/(1 + (sτ)^c))] (Pelton and others, 1978).
        """
        s = np.asarray(s, complex)
        direct = np.full_like(s, 1 / self.resistivity_ohm_m)
        if not self.chargeability:
            return direct
        relaxed = (s * self.tau_s) ** self.c
        return direct * (1 + relaxed) / (1 + (1 - self.chargeability) * relaxed)


@dataclass(frozen=True, init=False)
class Earth:
    """Level layers under insulating air, from the top down."""

    layers: tuple[Layer, ...]

    def __init__(self, layers: Sequence[Layer]) -> None:
        object.__setattr__(self, "layers", tuple(layers))
        require_within("len(layers)", len(self.layers), 1, MAX_LAYERS)
        *cover, base = self.layers
        for number, layer in enumerate(cover, 1):
            if layer.thickness_m == math.inf:
                raise ModelError("Layer {number} needs a thickness", number=number)
            if layer.resistivity_ohm_m == math.inf:
                raise ModelError(
                    "Layer {number} is an insulator; only the base may be one", number=number
                )
        if base.thickness_m != math.inf:
            raise ModelError("The last layer is the base and takes no thickness")
        if self.layers[0].resistivity_ohm_m == math.inf:
            raise ModelError("The section needs a conducting layer above its insulating base")

    @classmethod
    def of(
        cls, resistivities_ohm_m: Sequence[float], thicknesses_m: Sequence[float] = ()
    ) -> "Earth":
        """A section of plain layers; the base has no thickness."""
        if len(resistivities_ohm_m) != len(thicknesses_m) + 1:
            raise ModelError(
                "Resistivities: {layers}, thicknesses: {thicknesses}; "
                "every layer but the base needs a thickness",
                layers=len(resistivities_ohm_m),
                thicknesses=len(thicknesses_m),
            )
        pairs = zip(resistivities_ohm_m, [*thicknesses_m, math.inf], strict=True)
        return cls([Layer(float(rho), float(h)) for rho, h in pairs])

    @property
    def thicknesses_m(self) -> NDArray[np.float64]:
        """Of every layer; the base's is infinite."""
        return np.array([layer.thickness_m for layer in self.layers], float)

    @property
    def tops_m(self) -> NDArray[np.float64]:
        """The depth of every layer's top."""
        return np.concatenate([[0.0], np.cumsum(self.thicknesses_m[:-1])])

    @property
    def resistivities_ohm_m(self) -> NDArray[np.float64]:
        """Horizontal, at direct current."""
        return np.array([layer.resistivity_ohm_m for layer in self.layers], float)

    @property
    def anisotropies(self) -> NDArray[np.float64]:
        return np.array([layer.anisotropy for layer in self.layers], float)

    @property
    def polarizable(self) -> bool:
        return any(layer.chargeability for layer in self.layers)

    def conductivities(self, s: ArrayLike) -> NDArray[np.complex128]:
        """Horizontal conductivities in S/m, shaped (layers, *s.shape)."""
        return np.array([layer.conductivity(s) for layer in self.layers])
