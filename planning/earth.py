"""The horizontally layered earth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import ComplexArray, FloatArray
from planning.messages import ModelError, require_positive, require_within

MU0 = 4e-7 * math.pi
MAX_LAYERS = 50


@dataclass(frozen=True)
class Layer:
    """One horizontal layer of an `Earth`.

    Parameters
    ----------
    resistivity_ohm_m : float
        Horizontal resistivity at direct current, in Ω·m. Only the base may be an insulator
        (``inf``).
    thickness_m : float
        Thickness in metres. Leave it infinite for the base.
    anisotropy : float
        Coefficient of anisotropy √(ρv/ρh), where ρv and ρh are the vertical and horizontal
        resistivities.
    chargeability : float
        Cole-Cole chargeability m, from 0 (not polarizable) to 0.999.
    tau_s : float
        Cole-Cole time constant τ in seconds.
    c : float
        Cole-Cole exponent, above 0 and at most 1.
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

    def conductivity(self, s: ArrayLike) -> ComplexArray:
        """Horizontal conductivity 1/ρ(s) by the Cole-Cole model.

        ρ(s) = ρ0 [1 − m (1 − 1/(1 + (sτ)^c))] (Pelton and others, 1978).

        Parameters
        ----------
        s : array_like
            Laplace variable in 1/s, of any shape; iω for an angular frequency ω.

        Returns
        -------
        complex array
            Conductivity in S/m, shaped like ``s``.
        """
        s = np.asarray(s, complex)
        dc = np.full_like(s, 1 / self.resistivity_ohm_m)
        if not self.chargeability:
            return dc
        relaxed = (s * self.tau_s) ** self.c
        return dc * (1 + relaxed) / (1 + (1 - self.chargeability) * relaxed)


@dataclass(frozen=True, init=False)
class Earth:
    """Horizontal layers under insulating air.

    Parameters
    ----------
    layers : sequence of Layer
        From 1 to 50 layers, from the top down. The last is the base: it has no thickness, and only
        it may be an insulator.
    """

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
        """Build an earth of isotropic layers that are not polarizable.

        Parameters
        ----------
        resistivities_ohm_m : sequence of float
            Resistivity of each layer in Ω·m, from the top down.
        thicknesses_m : sequence of float
            Thickness in metres of each layer except the base.

        Returns
        -------
        Earth
        """
        if len(resistivities_ohm_m) != len(thicknesses_m) + 1:
            raise ModelError(
                "The number of thicknesses ({thicknesses}) must be one less than the number of "
                "resistivities ({layers}): every layer but the base needs a thickness",
                layers=len(resistivities_ohm_m),
                thicknesses=len(thicknesses_m),
            )
        pairs = zip(resistivities_ohm_m, [*thicknesses_m, math.inf], strict=True)
        return cls([Layer(float(rho), float(h)) for rho, h in pairs])

    @property
    def thicknesses_m(self) -> FloatArray:
        """Thicknesses in metres, shaped (layers,). That of the base is infinite."""
        return np.array([layer.thickness_m for layer in self.layers], float)

    @property
    def tops_m(self) -> FloatArray:
        """Depth of each layer's top in metres, shaped (layers,)."""
        return np.concatenate([[0.0], np.cumsum(self.thicknesses_m[:-1])])

    @property
    def resistivities_ohm_m(self) -> FloatArray:
        """Horizontal resistivities at direct current in Ω·m, shaped (layers,)."""
        return np.array([layer.resistivity_ohm_m for layer in self.layers], float)

    @property
    def anisotropies(self) -> FloatArray:
        """Coefficients of anisotropy √(ρv/ρh), shaped (layers,)."""
        return np.array([layer.anisotropy for layer in self.layers], float)

    @property
    def polarizable(self) -> bool:
        """Whether any layer has a chargeability above zero."""
        return any(layer.chargeability for layer in self.layers)

    def conductivities(self, s: ArrayLike) -> ComplexArray:
        """Horizontal conductivity of every layer; see `Layer.conductivity`.

        Parameters
        ----------
        s : array_like
            Laplace variable in 1/s, of any shape.

        Returns
        -------
        complex array
            Conductivities in S/m, shaped (layers, *s.shape).
        """
        return np.array([layer.conductivity(s) for layer in self.layers])
