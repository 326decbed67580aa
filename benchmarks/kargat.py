"""The engine's benchmark job. Run alone, it is that job as a user's empymod script."""

import json

import numpy as np

RESISTIVITIES = [4, 25, 4, 40, 5, float("inf")]
THICKNESSES = [35, 210, 110, 400, 1400]
RADIUS_M, CURRENT_A = 500, 30
TIMES = np.geomspace(1e-4, 1, 41)


def pickets(side: int = 20) -> np.ndarray:
    """A square grid out to five radii, moved so that no picket lies on a ray."""
    axis = np.linspace(-2500, 2500, side)
    return np.stack(np.meshgrid(axis + 7.7, axis + 3.1), axis=-1).reshape(-1, 2)


def by_empymod(points: np.ndarray) -> np.ndarray:
    """dBz/dt at its quick setting: lagged transforms and 11 points on a ray.

    Its x is north, its y east and its z down.
    """
    import empymod

    angles, zero = np.radians(np.arange(0, 360, 45)), np.zeros(8)
    no_permittivity = np.zeros(len(RESISTIVITIES) + 1)
    impulse = empymod.bipole(
        src=[zero, RADIUS_M * np.cos(angles), zero, RADIUS_M * np.sin(angles), 1e-3, 1e-3],
        rec=[points[:, 1], points[:, 0], 1e-3, 0, 90],
        depth=np.cumsum([0, *THICKNESSES]),
        res=np.minimum([1e14, *RESISTIVITIES], 1e14),
        epermH=no_permittivity,
        epermV=no_permittivity,
        freqtime=TIMES,
        signal=0,
        mrec=True,
        srcpts=11,
        strength=CURRENT_A / 8,
        htarg={"pts_per_dec": -1},
        squeeze=False,
        verb=0,
    )
    return 4e-7 * np.pi * np.asarray(impulse).sum(axis=-1).T


if __name__ == "__main__":
    print(json.dumps(by_empymod(pickets()).tolist()))
