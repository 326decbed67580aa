"""Solves the targets exactly at the depths that decide the answer, and corrects the scan."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from fieldkit.answer import Progress, WarningMessage, no_progress
from fieldkit.forward.causes import TARGETS
from fieldkit.forward.model import ForwardModel, Prediction
from fieldkit.forward.noise import noise_v
from fieldkit.forward.types import ModelSetup, Receivers
from fieldkit.i18n import _
from fieldkit.plan.depth.coil_scan import DepthScan
from fieldkit.plan.out_of_range import is_out_of_range
from fieldkit.survey.to_model import earth_of
from fieldkit.units import metres
from planning.arrays import FloatArray
from planning.detectability import DepthOfInvestigation
from planning.messages import OutOfRange
from planning.threads import reserving_a_core

MAX_SOLVED = 12
_NEGLIGIBLE = 0.01  # of the noise; the ratio of two weaker signals is taken as one


class ExactDepthScan:
    """A `DepthScan` of the survey's targets, with the exact models' signals at some depths.

    The exact models are the integral equation and the halo model at its standard resolution. At
    the other depths the scan's signal is multiplied by the ratio of the exact amplitude to its
    own, which is interpolated between the solved depths for each picket and gate.
    """

    def __init__(
        self, coil_scan: DepthScan, receivers: Receivers, progress: Progress = no_progress
    ) -> None:
        self._scan, self._progress = coil_scan, progress
        coils = replace(receivers, lines=receivers.lines[:0], line_names=())
        self._receivers = coils.for_components(*coil_scan.survey.sensor.components)
        self._approximate: dict[str, dict[float, FloatArray]] = {}
        self._log_ratios: dict[tuple[float, str], FloatArray] = {}
        self.solved: dict[float, Prediction] = {}
        self.others: list[ExactDepthScan] = []
        """Scans of the same targets under other CEDs. They are solved with the same matrices."""

    @contextmanager
    def solving_own_depth(self) -> Iterator[None]:
        """Solve at the targets' own depth on another core while the context's body runs."""
        with ThreadPoolExecutor(1) as background:
            with reserving_a_core():
                future = background.submit(self._predictions, self._scan.top_m)
                yield
            self._add_solution(self._scan.top_m, future.result)

    def refine(self, needed_tops: Callable[[], Sequence[float]]) -> None:
        """Solve the first unsolved depth of `needed_tops` until there is none, up to a limit.

        Each solution changes the signals, so the needed depths are found again after it.
        """
        while len(self.solved) < MAX_SOLVED:
            if not (unsolved := [top for top in needed_tops() if top not in self.solved]):
                return
            top_m = float(unsolved[0])
            self._add_solution(top_m, partial(self._predictions, top_m))

    def boundary_tops(self, deepest_m: float) -> list[float]:
        """The trial depths on both sides of each layer boundary, for a body of high contrast.

        The signal changes abruptly when the top of such a body leaves a layer, which the
        first-order model does not predict. Boundaries below `deepest_m` are left out.
        """
        tops, boundaries = self._scan.tops_m, earth_of(self._scan.survey).tops_m[1:]
        below = np.searchsorted(tops, boundaries[boundaries < deepest_m])
        pairs = [tops[max(0, index - 1) : index + 1].tolist() for index in below]
        return [top for pair in pairs if any(map(self._scan.is_invalid_at, pair)) for top in pair]

    def signals_v(self, tops_m: FloatArray, component: str) -> FloatArray:
        """Signals shaped (tops, points, gates), for trial depths or the targets' own."""
        approximate = self._approximate_v(component)
        signals = np.array([approximate[top] for top in tops_m])
        exact = {top: self.solved[top].volts(TARGETS, component) for top in sorted(self.solved)}
        if not exact:
            return signals
        for top, volts in exact.items():
            if (top, component) not in self._log_ratios:
                ratio = self._amplitude(volts) / self._amplitude(approximate[top])
                self._log_ratios[top, component] = np.log(ratio)
        log_ratios = [self._log_ratios[top, component] for top in exact]
        weights = [np.interp(tops_m, [*exact], unit) for unit in np.eye(len(exact))]
        signals *= np.exp(np.tensordot(weights, log_ratios, (0, 0)))
        return np.array([exact.get(top, row) for top, row in zip(tops_m, signals, strict=True)])

    def caveats(self) -> list[WarningMessage]:
        """The caveats at the targets' own depth, and the other depths that are out of range."""
        found = self.solved[self._scan.top_m].caveats
        tops = [top for top in sorted(self.solved) if is_out_of_range(self.solved[top].caveats)]
        if tops and not is_out_of_range(found):
            found.append(
                OutOfRange(
                    "With its top at {tops}, the target is outside the range of its model at "
                    "some gates, so the depths near there are less certain.",
                    tops=", ".join(map(metres, tops)),
                )
            )
        return found

    def _add_solution(self, top_m: float, predictions: Callable[[], list[Prediction]]) -> None:
        task = _("Solving the target with its top at {top}", top=metres(top_m))
        self._progress(task, min(1.0, len(self.solved) / MAX_SOLVED))
        for scan, prediction in zip((self, *self.others), predictions(), strict=True):
            scan.solved[top_m] = prediction

    def _predictions(self, top_m: float) -> list[Prediction]:
        """The exact signal under this scan's CED, and then without caveats under the `others`."""
        ceds = [scan._scan.ced for scan in (self, *self.others)]
        setup = ModelSetup(
            self._scan.survey_at(top_m),
            self._receivers,
            ceds=ceds,
            for_detection=top_m != self._scan.top_m,
        )
        model = ForwardModel(setup, only=TARGETS)
        return [
            model.with_ced(ced).predict(replace(self._receivers, checked=number == 0))
            for number, ced in enumerate(ceds)
        ]

    def _approximate_v(self, component: str) -> dict[float, FloatArray]:
        if component not in self._approximate:
            scan, points = self._scan, self._receivers.points
            by_top = dict(zip(scan.tops_m, scan.signals_v(points, component), strict=True))
            self._approximate[component] = {
                **by_top,
                scan.top_m: scan.expected_v(points, component),
            }
        return self._approximate[component]

    def _amplitude(self, volts: FloatArray) -> FloatArray:
        """The geometric mean of |volts| over three gates, kept above a negligible level.

        The mean keeps a change of sign in either model from distorting their ratio.
        """
        least = _NEGLIGIBLE * noise_v(self._scan.survey, self._receivers.gates)
        logs = np.log(np.maximum(np.hypot(volts, least), 1e-100))
        padded = np.pad(logs, [(0, 0), (1, 1)], mode="edge")
        return np.exp((padded[:, :-2] + logs + padded[:, 2:]) / 3)


def bracketing_tops(doi: DepthOfInvestigation) -> list[float]:
    """The trial depths on which the result for one receiver depends, the nearest to a limit first.

    These are the depths on both sides of each limit of detection. If there is no limit, they
    are the deepest for a body that is always detected, or the best and the shallowest for one that
    never is.
    """
    margins = doi.margins[:, 0]
    above = np.flatnonzero(np.diff(margins >= 1))
    if not above.size:
        return doi.depths_m[[-1] if margins[0] >= 1 else [int(margins.argmax()), 0]].tolist()
    rows = np.union1d(above, above + 1)
    distances = np.abs(np.log(np.maximum(margins[rows], 1e-100)))
    return doi.depths_m[rows[distances.argsort()]].tolist()
