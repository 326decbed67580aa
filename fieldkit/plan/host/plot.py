"""The plots of `plan host`: the fitted decays and the layered models."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.plan.host.study import HostStudy
from fieldkit.plotting.figures import literal
from fieldkit.plotting.scales import time_axis
from fieldkit.units import significant, volts
from planning import Earth
from planning.arrays import FloatArray
from planning.interior import layers_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_LABELS = 8


def draw_fit(study: HostStudy, figure: "Figure") -> None:
    axes = figure.subplot_mosaic(
        [["decay", "rho", "s"], ["decay", "rho", "s"], ["residual", "rho", "s"]],
        width_ratios=[1.6, 1, 1],
    )
    _draw_decays(study, axes["decay"])
    _draw_residuals(study, axes["residual"])
    axes["residual"].sharex(axes["decay"])
    depths = _depths([study])
    layering = study.fit.best.layering
    others = [layering.earth(model.vector) for model in study.equivalents.models]
    for key, profile in (("rho", _resistivities), ("s", _conductances)):
        for index, earth in enumerate(others):
            label = None if index else _("equivalent")
            axes[key].plot(profile(earth, depths), depths, color="0.8", lw=0.8, label=label)
        best = profile(study.fit.earth, depths)
        axes[key].plot(best, depths, "k", lw=2, label=_("best"))
        axes[key].set(xscale="log", xlim=(best.min() / 20, best.max() * 20))
    for index, decay in enumerate(study.fit.decays):
        style = {"color": f"C{index}", "markersize": 3, "label": None if index else _("apparent")}
        at = decay.apparent_depths(decay.volts)
        axes["rho"].plot(decay.apparent_resistivity(decay.volts), at, "o", **style)  # type: ignore[arg-type]
        axes["s"].plot(decay.apparent_conductances(decay.volts), at, "o", **style)  # type: ignore[arg-type]
    for key, title in (("rho", _("Resistivity, Ω·m")), ("s", _("Conductance from the surface, S"))):
        axes[key].set(yscale="log", xlabel=title, ylabel=_("Depth, m"))
        axes[key].set_ylim(depths[-1], depths[0])
        for axis in (axes[key].xaxis, axes[key].yaxis):
            axis.set_major_formatter(lambda value, _position: significant(value))
        axes[key].grid(alpha=0.3)
        axes[key].legend(fontsize="small")


def draw_each(studies: Mapping[str, HostStudy], figure: "Figure") -> None:
    """Draw the soundings' models side by side, with their misfits below."""
    from matplotlib.colors import LogNorm

    sections, misfits = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    depths, positions = _depths(list(studies.values())), np.arange(len(studies))
    middles = np.sqrt(depths[:-1] * depths[1:])
    columns = np.transpose([_resistivities(study.fit.earth, middles) for study in studies.values()])
    edges = np.arange(len(studies) + 1) - 0.5
    mesh = sections.pcolormesh(edges, depths, columns, norm=LogNorm(), cmap="Spectral_r")
    figure.colorbar(mesh, ax=sections, label=_("Resistivity, Ω·m"))
    sections.set(yscale="log", ylim=(depths[-1], depths[0]), ylabel=_("Depth, m"))
    sections.yaxis.set_major_formatter(lambda value, _position: significant(value))
    misfits.bar(positions, [study.misfit for study in studies.values()], color="0.6")
    misfits.axhline(1, color="tab:red")
    misfits.set_ylabel(_("Misfit"))
    misfits.set_xticks(positions, [literal(name) for name in studies], rotation=60, ha="right")


def _draw_decays(study: HostStudy, axes: "Axes") -> None:
    for index, (curve, predicted) in enumerate(zip(study.curves, study.fit.curves, strict=True)):
        decay, colour = curve.decay, f"C{index}"
        times, amplitude, negative = decay.gates.times, np.abs(decay.volts), decay.volts < 0
        label = literal(curve.label) if index < _MAX_LABELS else None
        axes.errorbar(
            times, amplitude, decay.errors, fmt="o", ms=4, color=colour, lw=0.8, label=label
        )
        axes.plot(
            times[negative], amplitude[negative], "o", ms=4, color=colour, mfc="white", zorder=3
        )
        axes.plot(times, np.abs(predicted), color=colour)
        axes.plot(curve.unused_s, np.abs(curve.unused_v), "x", ms=4, color="0.6")
    axes.set(yscale="log", ylabel=_("Amplitude (open markers are negative)"))
    axes.set_title(_("Measured and fitted decays (crosses: not fitted)"))
    axes.yaxis.set_major_formatter(lambda value, _position: volts(value))
    time_axis(axes)
    axes.legend(fontsize="small")


def _draw_residuals(study: HostStudy, axes: "Axes") -> None:
    for index, (decay, residuals) in enumerate(
        zip(study.fit.decays, study.fit.residuals, strict=True)
    ):
        axes.plot(decay.gates.times, residuals, ".-", color=f"C{index}", lw=0.8)
    axes.axhspan(-1, 1, color="0.9", zorder=0)
    axes.set_ylabel(_("Residual / error"))
    time_axis(axes)


def _depths(studies: list[HostStudy]) -> FloatArray:
    """Depths to plot, covering all layer boundaries and the depths that the gates reach."""
    marks = np.concatenate([[*f.fit.earth.tops_m[1:], *f.fit.misfit.depths_m] for f in studies])
    return np.geomspace(marks.min() / 3, marks.max() * 2, 600)


def _resistivities(earth: Earth, depths: FloatArray) -> FloatArray:
    return earth.resistivities_ohm_m[layers_at(earth, depths)]


def _conductances(earth: Earth, depths: FloatArray) -> FloatArray:
    within = np.clip(depths[:, None] - earth.tops_m, 0, earth.thicknesses_m)
    return within @ (1 / earth.resistivities_ohm_m)
