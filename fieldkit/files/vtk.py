"""Volumes on rectilinear grids in the legacy VTK format, which ParaView and Voxler read."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike


def vtk_volume(title: str, axes: Sequence[ArrayLike], fields: Mapping[str, ArrayLike]) -> bytes:
    """A binary VTK file. `axes` are the ascending x, y and z (up) of the nodes, in metres.

    The fields are shaped (x, y, z), with a value for each node or else for each cell between the
    nodes. NaN marks a blank. `title` names the kind of volume; it and the fields' names are ASCII,
    and the names have no spaces.
    """
    nodes = [np.asarray(axis, ">f8") for axis in axes]
    shape = tuple(len(axis) for axis in nodes)
    arrays = {name: np.asarray(values, ">f4") for name, values in fields.items()}
    (field_shape,) = {values.shape for values in arrays.values()}
    location = {shape: "POINT_DATA", tuple(n - 1 for n in shape): "CELL_DATA"}[field_shape]
    lines: list[str | bytes] = [
        "# vtk DataFile Version 3.0",
        f"fieldkit {title}",
        "BINARY",
        "DATASET RECTILINEAR_GRID",
        "DIMENSIONS {} {} {}".format(*shape),
    ]
    for letter, axis in zip("XYZ", nodes, strict=True):
        lines += [f"{letter}_COORDINATES {len(axis)} double", axis.tobytes()]
    lines.append(f"{location} {np.prod(field_shape)}")
    for name, values in arrays.items():
        lines += [f"SCALARS {name} float 1", "LOOKUP_TABLE default", values.tobytes(order="F")]
    return b"".join((x.encode("ascii") if isinstance(x, str) else x) + b"\n" for x in lines)
