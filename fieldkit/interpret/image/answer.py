"""An image as text, as JSON and as a VTK volume."""

from dataclasses import asdict
from functools import partial

import numpy as np

from fieldkit.answer import Answer, Table
from fieldkit.files.vtk import vtk_volume
from fieldkit.i18n import N_, _
from fieldkit.interpret.image.plot import draw_image
from fieldkit.interpret.image.study import ConductivityImage
from fieldkit.interpret.image.system import MODEL_ERROR

KIND_NAMES = {"conductor": N_("conductor"), "resistor": N_("resistor")}


def image_answer(image: ConductivityImage) -> Answer:
    mesh, blank_share = image.mesh, float(np.isnan(image.weighted).mean())
    note = _(
        "Amplitudes are qualitative. The image is linearised about the background model, so it "
        "shows where the ground is more or less conductive, but not a body's resistivity or exact "
        "size."
    )
    body: list[str | Table] = [
        _anomaly_table(image)
        if image.anomalies
        else _("No anomaly: the image has nothing significant where the readings are sensitive."),
        note,
        _(
            "The RMS misfit is {misfit:.2f} standard errors, and {background:.2f} for the "
            "background model alone. The errors include {share:.0%} of the signal, to allow for "
            "the linearisation.",
            misfit=image.misfit,
            background=image.background_misfit,
            share=MODEL_ERROR,
        ),
        _(
            "The mesh has {nx} × {ny} × {nz} cells, {width:.0f} m wide, down to {depth:.0f} m. "
            "{blank:.0%} of them are blank, because the readings are not sensitive to them.",
            **dict(zip(("nz", "nx", "ny"), mesh.shape, strict=True)),
            width=mesh.width_m,
            depth=mesh.depth_edges[-1],
            blank=blank_share,
        ),
    ]
    data = {
        "misfit": image.misfit,
        "anomalies": [asdict(anomaly) for anomaly in image.anomalies],
        "background_misfit": image.background_misfit,
        "cells": mesh.size,
        "cell_width_m": mesh.width_m,
        "bottom_m": mesh.depth_edges[-1],
        "blank_share": blank_share,
        "crs": image.readings.frame.crs,
        "simulated": image.readings.simulated,
        "note": note,
    }
    title = _("3-D image") + f" ({_('SIMULATED')})" * image.readings.simulated
    return Answer(title, body, data, image.warnings, partial(draw_image, image))


def _anomaly_table(image: ConductivityImage) -> Table:
    rows = [
        (
            str(number),
            _(KIND_NAMES[anomaly.kind]),
            *(f"{value:.0f}" for value in (*anomaly.centre, anomaly.depth_m)),
            f"{anomaly.top_m:.0f}–{anomaly.bottom_m:.0f}",
            f"{anomaly.strength / image.anomalies[0].strength:.0%}",
        )
        for number, anomaly in enumerate(image.anomalies, 1)
    ]
    position = _("Easting, m"), _("Northing, m"), _("Depth, m"), _("Depth range, m")
    return Table(_("Anomalies, strongest first"), ("", _("Kind"), *position, _("Signal")), rows)


def image_vtk(image: ConductivityImage) -> bytes:
    """The cells, with z up and zero at the surface."""
    fields = {
        "weighted_contrast": image.weighted,
        "contrast": image.contrast,
        "sensitivity": image.sensitivity,
    }
    return vtk_volume(
        "image, amplitudes are qualitative" + ", simulated readings" * image.readings.simulated,
        (image.mesh.x_edges, image.mesh.y_edges, -image.mesh.depth_edges[::-1]),
        {name: np.moveaxis(values[::-1], 0, -1) for name, values in fields.items()},
    )
