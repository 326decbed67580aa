"""Seeded days of stacked readings over a modelled body, with faults planted in them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fieldkit.forward.model import predict
from fieldkit.forward.types import Receivers
from fieldkit.session.merge import MergedSessions
from fieldkit.session.reading import Position, Reading, Setup
from fieldkit.survey.load import parse_survey
from fieldkit.survey.to_model import ced_of, gates_of, pulse_of, with_ced
from planning import Gates, Ray

AREA_M2 = 10_000.0
SCALES = {
    # layers, radius, current, first gate, the body's size, top and resistivity
    "ore": ([(500, 100), (10_000, None)], 200, 8, 1e-5, (150, 250, 80), 60, 15),
    "basin": ([(20, None)], 500, 80, 1e-3, (300, 300, 100), 200, 2),
    "oil": ([(30, 350), (20, 250), (4, 550), (6, None)], 1000, 112, 4e-3, (1100, 900, 200), 500, 1),
}
FAULTS = (
    *("polarity", "gain", "area", "noise", "hidden noise", "saturation", "time shift", "spike"),
    *("gates", "dead", "turned", "position", "duplicate", "repeat"),
)


@dataclass(frozen=True)
class Recipe:
    """`step` is in radii and `size` scales the body. `clarity` is the peak over the noise."""

    scale: str = "basin"
    component: str = "z"
    layout: str = "grid"  # grid, lines, scatter, profile or around
    shape: tuple[int, int] = (11, 11)
    step: float = 0.2
    size: float = 1.0
    clarity: float = 300.0
    per_decade: int = 10
    defect: float = 0.0
    scatter: float = 0.015
    noise_spread: float = 0.2
    floor: float = 0.0
    survey: str = "full"  # full, bare (no pickets, wrong layers), built (defects stated) or none
    fault_share: float = 0.12
    seed: int = 0
    earlier: float = 1.0  # divides the gate times


def wide_area(side, survey, seed=0, fault_share=0.0):
    """A square of side × side pickets that reaches from the CED to where there is only noise.

    The gates begin so early that the strong curves near the CED are flat at first.
    """
    return Recipe(
        shape=(side, side),
        step=3.6 / side,
        clarity=100,
        per_decade=20,
        survey=survey,
        fault_share=fault_share,
        seed=seed,
        earlier=5,
    )


def varied(seed):
    """A recipe drawn from the whole range of days."""
    rng = np.random.default_rng([seed, 1])
    layout = rng.choice(["grid", "grid", "grid", "lines", "scatter", "profile"])
    shape = {"profile": (1, rng.integers(25, 45)), "lines": (rng.integers(5, 8), 20)}
    return Recipe(
        str(rng.choice(list(SCALES))),
        str(rng.choice(["z", "z", "z", "phi", "r"])),
        str(layout),
        tuple(map(int, shape.get(layout, rng.integers(8, 15, 2)))),
        rng.uniform(0.15, 0.33) * (0.5 if layout in shape else 1),
        rng.uniform(0.7, 1.4),
        10 ** rng.uniform(1.7, 3.3),
        int(rng.choice([6, 8, 10, 15])),
        float(rng.choice([0, 0.005, 0.015])),
        rng.uniform(0, 0.03),
        rng.uniform(0, 0.35),
        float(rng.choice([0, 0, 0.02])),
        str(rng.choice(["full", "bare", "none"])),
        rng.uniform(0.06, 0.18),
        seed,
    )


def survey_text(recipe, wrong=1.0, target=False):
    layers, radius, current, first, size, top, resistivity = SCALES[recipe.scale]
    first /= recipe.earlier
    text = "".join(
        f"[[layer]]\nresistivity_ohm_m = {rho * wrong}\n" + (f"thickness_m = {h}\n" if h else "")
        for rho, h in layers
    )
    text += f"[ced]\ncentre = [0, 0]\nradius_m = {radius}\ncurrent_a = {current}\n"
    text += f"azimuth_deg = {recipe.seed * 7 % 45}\n"
    text += (
        f"[gates]\nfirst_s = {first}\nlast_s = {first * 200}\nper_decade = {recipe.per_decade}\n"
    )
    if target:
        text += f"[[target]]\ncentre = [{2.3 * radius}, {0.13 * radius}]\n"
        text += f"size_m = {[side * recipe.size for side in size]}\ntop_m = {top * recipe.size}\n"
        text += f"resistivity_ohm_m = {resistivity}\n"
    return text


def pickets_of(recipe, rng):
    radius = SCALES[recipe.scale][1]
    step, (rows, columns) = recipe.step * radius, recipe.shape
    across, along = np.mgrid[:rows, :columns].reshape(2, -1).astype(float)
    if recipe.layout == "profile":
        return np.column_stack([2.2 * radius + across, (along - columns / 2 + 0.3) * step])
    if recipe.layout == "around":
        points = np.column_stack([across - rows / 2 + 0.7, along - columns / 2 + 0.3]) * step
        return points[np.hypot(*points.T) > 1.2 * radius]
    if recipe.layout == "lines":
        across *= 3
    if recipe.layout == "scatter":
        across, along = (axis + rng.uniform(-0.45, 0.45, len(axis)) for axis in (across, along))
    return np.column_stack([1.25 * radius + across * step, (along - columns / 2 + 0.3) * step])


@lru_cache(maxsize=8)
def signals(recipe):
    """The true survey, the planned pickets, and the volts there by component."""
    rng = np.random.default_rng([recipe.seed, 2])
    survey = parse_survey(survey_text(recipe, target=True))
    ced = ced_of(survey)
    for number, (end, current) in enumerate(zip(ced.ends, ced.currents_a, strict=True), 1):
        errors = recipe.defect * rng.normal(size=3) / 2
        ced = ced.with_ray(
            Ray(number, end + ced.radius_m * errors[1:], (), current * (1 + errors[0]))
        )
    survey, points = with_ced(survey, ced), pickets_of(recipe, rng)
    stood = points + rng.normal(size=points.shape) * 0.004 * ced.radius_m
    found = predict(survey, Receivers(stood, gates_of(survey), pulse_of(survey)))
    volts = {name: -AREA_M2 * found.dbdt(None, name) for name in ("z", "phi", "r")}
    return survey, points, volts, -AREA_M2 * found.dbdt("target", recipe.component)


class PlantedDay:
    """`day` is ready for QC, and `faults` names, by uid, what was done to which reading."""

    def __init__(self, recipe, faults=FAULTS, modelled=None):
        self.recipe, self.rng = recipe, np.random.default_rng([recipe.seed, 3])
        self.true, self.points, self.volts, anomaly = modelled or signals(recipe)
        self.gates, self.current_a = gates_of(self.true), self.true.ced.current_a
        self.times = self.gates.times
        whitened = np.abs(anomaly) * np.sqrt(self.times)
        self.noise = whitened.max() / recipe.clarity / np.sqrt(self.times)
        self.readings = [self.read(picket) for picket in range(len(self.points))]
        self.faults = {}
        order = self.rng.permutation(len(self.points)).tolist()
        for picket in order[: max(len(order) // 16, 1)]:
            self.readings.append(self.read(picket, 2))
        clear_gates = (np.abs(self.volts[recipe.component]) > 5 * self.noise).sum(axis=1)
        chosen = [p for p in order[len(order) // 32 :] if clear_gates[p] >= len(self.times) / 4]
        kinds = self.rng.permutation(faults).tolist()
        for number, picket in enumerate(chosen[: round(recipe.fault_share * len(order))]):
            self.plant(kinds[number % len(kinds)], picket)

    @property
    def day(self):
        text, survey = survey_text(self.recipe, 1.6 if self.recipe.survey == "bare" else 1), None
        if self.recipe.survey == "full":
            for number, at in enumerate(self.points.tolist(), 1):
                text += f'[[picket]]\nname = "P{number}"\nat = {at}\n'
        if self.recipe.survey != "none":
            survey = parse_survey(text)
        if self.recipe.survey == "built":
            survey = with_ced(survey, ced_of(self.true))
        ordered = sorted(self.readings, key=lambda r: (int(r.setup.picket[1:]), r.setup.visit))
        return MergedSessions(tuple(ordered), survey)

    def read(self, picket, visit=1, signal=None, noisier=1.0):
        rng, recipe = self.rng, self.recipe
        signal = self.volts[recipe.component][picket] if signal is None else signal
        share = 1 + 0.02 * rng.normal()
        signal = signal * share * (1 + recipe.scatter * rng.normal())
        noise = self.noise * noisier * np.exp(recipe.noise_spread * rng.normal())
        errors = np.hypot(noise, recipe.floor * signal)
        setup = Setup(
            f"P{picket + 1}",
            recipe.component,
            self.gates,
            uid=10 * picket + visit,
            visit=visit,
            current_a=self.current_a * share,
            sensor_area_m2=AREA_M2,
            simulated=True,
        )
        return Reading(
            setup,
            signal + errors * rng.normal(size=len(errors)),
            errors * np.exp(0.1 * rng.normal(size=len(errors))),
            np.zeros(len(errors), bool),
            Position(*self.points[picket].tolist()),
        )

    def plant(self, kind, picket):
        if kind in ("duplicate", "repeat") and self.rng.random() < (0.5 if kind != "repeat" else 1):
            visit = 1 + sum(r.setup.picket == f"P{picket + 1}" for r in self.readings)
            first = self.readings[picket]
            faulty = replace(
                first, setup=replace(first.setup, visit=visit, uid=10 * picket + visit)
            )
            if kind == "repeat":
                factor = self.rng.choice([0.6, 0.7, 1.4, 1.6])
                faulty = self.read(
                    picket, visit, self.volts[self.recipe.component][picket] * factor
                )
            self.readings.append(faulty)
        else:
            faulty = self.readings[picket] = self.with_fault(kind, picket)
        self.faults[faulty.setup.uid] = kind

    def with_fault(self, kind, picket):
        rng, reading, times = self.rng, self.readings[picket], self.times
        signal = self.volts[self.recipe.component][picket]
        volts, errors = reading.voltage_v.copy(), reading.error_v
        match kind:
            case "polarity":
                volts = -volts
            case "gain":
                factor = rng.choice([0.1, 0.25, 0.5, 2, 4, 10])
                volts, errors = volts * factor, errors * factor
            case "area":
                area = AREA_M2 * rng.choice([0.1, 0.4, 2.5, 10])
                return replace(reading, setup=replace(reading.setup, sensor_area_m2=area))
            case "noise":
                return self.read(picket, noisier=rng.uniform(6, 30))
            case "hidden noise":
                volts = self.read(picket, noisier=rng.uniform(10, 30)).voltage_v
            case "saturation":
                level = min(np.sort(np.abs(volts))[-rng.integers(3, 7)], np.abs(volts).max() / 2)
                volts = np.clip(volts, -level, level) + rng.integers(2) * errors * rng.normal(
                    size=len(volts)
                )
            case "time shift":
                early = times - times[0] * rng.choice([-3, -1.5, -0.8, 0.6])
                return self.read(picket, signal=_at(times, signal, early))
            case "spike":
                gate = rng.integers(2, len(times) - 1)
                volts[gate] += rng.choice([-1, 1]) * (20 * errors[gate] + 2 * abs(volts[gate]))
            case "gates":
                kept = slice(rng.integers(3, len(times) // 3 + 1))
                setup = replace(reading.setup, gates=Gates.take(self.gates, kept))
                return Reading(
                    setup, volts[kept], errors[kept], reading.masked[kept], reading.position
                )
            case "dead":
                return self.read(picket, signal=0 * signal, noisier=rng.choice([0.05, 1]))
            case "turned":
                angle = np.radians(rng.uniform(50, 90))
                other = self.volts["r" if self.recipe.component == "phi" else "phi"][picket]
                return self.read(picket, signal=np.cos(angle) * signal + np.sin(angle) * other)
            case "position":
                step = self.recipe.step * SCALES[self.recipe.scale][1]
                moved = step * rng.uniform(1.5, 5) * np.exp(2j * np.pi * rng.random())
                at = self.points[picket] + (moved.real, moved.imag)
                return replace(reading, position=Position(*at.tolist()))
            case "duplicate":
                faultless = [r for r in self.readings[:picket] if r.setup.uid not in self.faults]
                source = faultless[-1] if faultless else self.readings[picket + 1]
                volts, errors = source.voltage_v, source.error_v
        return replace(reading, voltage_v=volts, error_v=errors)


def _at(times, signal, wanted):
    from scipy.interpolate import make_interp_spline

    knee = 1e-3 * np.abs(signal).max()
    curve = make_interp_spline(np.log(times), np.arcsinh(signal / knee), k=1)
    return knee * np.sinh(curve(np.log(wanted)))
