"""The pictures of `plan host`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fieldkit.i18n import _
from fieldkit.plan.host.fitting import Fitted
from fieldkit.plotting.common import literal, time_axis
from fieldkit.units import significant, volts
from planning import Earth
from planning.arrays import FloatArray
from planning.interior import layers_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LABELLED = 8


def draw_fit(fitted: Fitted, picture: "Figure") -> None:
    axes = picture.subplot_mosaic(
        [["decay", "rho", "s"], ["decay", "rho", "s"], ["residual", "rho", "s"]],
        width_ratios=[1.6, 1, 1],
    )
    _decays(fitted, axes["decay"])
    _residuals(fitted, axes["residual"])
    axes["residual"].sharex(axes["decay"])
    depths = _depths([fitted])
    layering = fitted.fit.best.layering
    others = [layering.earth(model.vector) for model in fitted.equivalents.models]
    for key, profile in (("rho", _resistivities), ("s", _conductances)):
        for index, earth in enumerate(others):
            label = None if index else _("equivalent")
            axes[key].plot(profile(earth, depths), depths, color="0.8", lw=0.8, label=label)
        best = profile(fitted.fit.earth, depths)
        axes[key].plot(best, depths, "k", lw=2, label=_("best"))
        axes[key].set(xscale="log", xlim=(best.min() / 20, best.max() * 20))
    for index, decay in enumerate(fitted.fit.decays):
        style = {"color": f"C{index}", "markersize": 3, "label": None if index else _("apparent")}
        at = decay.apparent_depths(decay.volts)
        axes["rho"].plot(decay.apparent_resistivity(decay.volts), at, "o", **style)  # type: ignore[arg-type]
        axes["s"].plot(decay.apparent_conductances(decay.volts), at, "o", **style)  # type: ignore[arg-type]
    for key, title in (("rho", _("Resistivity, Ω·m")), ("s", _("Conductance from the surface, S"))):
        axes[key].set(yscale="log", xlabel=title, ylabel=_("Depth, m"))
        axes[key].set_ylim(depths[-1], depths[0])
        for axis in (axes[key].xaxis, axes[key].yaxis):
            axis.set_major_formatter(lambda value, _place: significant(value))
        axes[key].grid(alpha=0.3)
        axes[key].legend(fontsize="small")


def draw_each(fits: Mapping[str, Fitted], picture: "Figure") -> None:
    """The sections side by side, over their misfits."""
    from matplotlib.colors import LogNorm

    sections, misfits = picture.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    depths, places = _depths(list(fits.values())), np.arange(len(fits))
    middles = np.sqrt(depths[:-1] * depths[1:])
    columns = np.transpose([_resistivities(fitted.fit.earth, middles) for fitted in fits.values()])
    edges = np.arange(len(fits) + 1) - 0.5
    mesh = sections.pcolormesh(edges, depths, columns, norm=LogNorm(), cmap="Spectral_r")
    picture.colorbar(mesh, ax=sections, label=_("Resistivity, Ω·m"))
    sections.set(yscale="log", ylim=(depths[-1], depths[0]), ylabel=_("Depth, m"))
    sections.yaxis.set_major_formatter(lambda value, _place: significant(value))
    misfits.bar(places, [fitted.misfit for fitted in fits.values()], color="0.6")
    misfits.axhline(1, color="tab:red")
    misfits.set_ylabel(_("Misfit"))
    misfits.set_xticks(places, [literal(name) for name in fits], rotation=60, ha="right")


def _decays(fitted: Fitted, axes: "Axes") -> None:
    for index, (curve, predicted) in enumerate(zip(fitted.curves, fitted.fit.curves, strict=True)):
        decay, colour = curve.decay, f"C{index}"
        times, size, negative = decay.gates.times, np.abs(decay.volts), decay.volts < 0
        label = literal(curve.label) if index < _LABELLED else None
        axes.errorbar(times, size, decay.errors, fmt="o", ms=4, color=colour, lw=0.8, label=label)
        axes.plot(times[negative], size[negative], "o", ms=4, color=colour, mfc="white", zorder=3)
        axes.plot(times, np.abs(predicted), color=colour)
        axes.plot(curve.unused_s, np.abs(curve.unused_v), "x", ms=4, color="0.6")
    axes.set(yscale="log", ylabel=_("Size (hollow: negative)"))
    axes.set_title(_("Measured and fitted; crosses are left out"))
    axes.yaxis.set_major_formatter(lambda value, _place: volts(value))
    time_axis(axes)
    axes.legend(fontsize="small")


def _residuals(fitted: Fitted, axes: "Axes") -> None:
    for index, (decay, residuals) in enumerate(
        zip(fitted.fit.decays, fitted.fit.residuals, strict=True)
    ):
        axes.plot(decay.gates.times, residuals, ".-", color=f"C{index}", lw=0.8)
    axes.axhspan(-1, 1, color="0.9", zorder=0)
    axes.set_ylabel(_("Residual, in errors"))
    time_axis(axes)


def _depths(fits: list[Fitted]) -> FloatArray:
    """From above the shallowest boundary to below the deepest, and all that the gates reach."""
    marks = np.concatenate([[*f.fit.earth.tops_m[1:], *f.fit.misfit.depths_m] for f in fits])
    return np.geomspace(marks.min() / 3, marks.max() * 2, 600)


def _resistivities(earth: Earth, depths: FloatArray) -> FloatArray:
    return earth.resistivities_ohm_m[layers_at(earth, depths)]


def _conductances(earth: Earth, depths: FloatArray) -> FloatArray:
    within = np.clip(depths[:, None] - earth.tops_m, 0, earth.thicknesses_m)
    return within @ (1 / earth.resistivities_ohm_m)
