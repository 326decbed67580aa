"""The transmitter's waveform and the receiver's gates. Time zero is the start of the turn-off."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from planning.arrays import FloatArray
from planning.messages import ModelError, require_positive, require_within


def _floats(values: ArrayLike) -> tuple[float, ...]:
    return tuple(np.asarray(values, float).ravel().tolist())


@dataclass(frozen=True, init=False)
class Pulse:
    """A piecewise-linear current waveform.

    Parameters
    ----------
    times_s : array_like, shape (corners,)
        Times of the corners in seconds from the start of the turn-off. They must not decrease, and
        a time given twice is a jump.
    shares : array_like, shape (corners,)
        Current at each corner, as a fraction of the source's current. The first value also holds at
        all earlier times, and the last at all later ones.
    repeat_s : float, optional
        If given, the pulse repeats indefinitely with alternating sign at this interval in seconds,
        which is half the period. It must then start and end at zero current.
    """

    times_s: tuple[float, ...]
    shares: tuple[float, ...]
    repeat_s: float | None

    def __init__(
        self, times_s: ArrayLike, shares: ArrayLike, repeat_s: float | None = None
    ) -> None:
        times, levels = _floats(times_s), _floats(shares)
        if len(times) != len(levels) or not all(map(math.isfinite, times + levels)):
            raise ModelError("A pulse needs one finite current for each finite time")
        if len(set(levels)) < 2:
            raise ModelError("A pulse needs a change of current")
        if any(later < earlier for earlier, later in pairwise(times)):
            raise ModelError("The times of a pulse must not decrease")
        if repeat_s is not None:
            require_positive("repeat_s", repeat_s)
            if levels[0] or levels[-1] or times[-1] - times[0] > repeat_s * (1 + 1e-12):
                raise ModelError(
                    "A repeated pulse must start and end at zero current within its {repeat:g} s",
                    repeat=repeat_s,
                )
        object.__setattr__(self, "times_s", times)
        object.__setattr__(self, "shares", levels)
        object.__setattr__(self, "repeat_s", repeat_s)

    @classmethod
    def step(cls) -> "Pulse":
        """Return the ideal step-off: a direct current that is turned off instantly at time zero."""
        return cls((0, 0), (1, 0))

    @classmethod
    def trapezoids(
        cls, on_s: float, off_s: float, rise_s: float = 0.0, ramp_s: float = 0.0
    ) -> "Pulse":
        """Build an endless train of alternating trapezoids; a positive one ends at time zero.

        Parameters
        ----------
        on_s : float
            Seconds from the start of the turn-on to the start of the turn-off.
        off_s : float
            Seconds from the start of the turn-off to the start of the next, opposite pulse.
        rise_s : float
            Duration of the turn-on in seconds, at most ``on_s``.
        ramp_s : float
            Duration of the turn-off in seconds, at most ``off_s``.

        Returns
        -------
        Pulse
        """
        require_positive("on_s", on_s)
        require_positive("off_s", off_s)
        require_within("rise_s", rise_s, 0, on_s)
        require_within("ramp_s", ramp_s, 0, off_s)
        return cls((-on_s, rise_s - on_s, 0, ramp_s), (0, 1, 1, 0), on_s + off_s)


STEP = Pulse.step()


@dataclass(frozen=True, init=False)
class Gates:
    """The times at which a signal is sampled, or the windows over which it is averaged.

    All times are in seconds from the start of the turn-off and must be above zero. ``len()`` gives
    the number of gates.

    Parameters
    ----------
    times_s : array_like, shape (gates,)
        Nominal time of each gate, which must lie within its window.
    opens_s, closes_s : array_like, shape (gates,), optional
        Start and end of each window. Both default to ``times_s``, which samples at an instant.
    """

    times_s: tuple[float, ...]
    opens_s: tuple[float, ...]
    closes_s: tuple[float, ...]

    def __init__(
        self,
        times_s: ArrayLike,
        opens_s: ArrayLike | None = None,
        closes_s: ArrayLike | None = None,
    ) -> None:
        times = _floats(times_s)
        opens = times if opens_s is None else _floats(opens_s)
        closes = times if closes_s is None else _floats(closes_s)
        if not 0 < len(times) == len(opens) == len(closes):
            raise ModelError(
                "Give at least one gate, and one opening and one closing time for each"
            )
        for number, (start, time, end) in enumerate(zip(opens, times, closes, strict=True), 1):
            if not 0 < start <= time <= end < math.inf:
                raise ModelError(
                    "Gate {number} at {time:g} s must lie after time zero and inside its window",
                    number=number,
                    time=time,
                )
        object.__setattr__(self, "times_s", times)
        object.__setattr__(self, "opens_s", opens)
        object.__setattr__(self, "closes_s", closes)

    @classmethod
    def windows(cls, first_s: float, last_s: float, per_decade: float) -> "Gates":
        """Build adjoining windows that are equally spaced in the logarithm of time.

        Gate k is centred on first_s · 10^(k/per_decade), and its edges lie half a step to either
        side.

        Parameters
        ----------
        first_s : float
            Centre of the first gate in seconds.
        last_s : float
            Latest centre in seconds. A gate up to 0.5 % later is still included.
        per_decade : float
            Gates per decade of time, from 1 to 1000.

        Returns
        -------
        Gates
        """
        require_positive("first_s", first_s)
        require_positive("last_s", last_s)
        require_within("last_s", last_s, first_s, math.inf)
        require_within("per_decade", per_decade, 1, 1000)
        # The slack keeps a last gate that was written with three digits, such as 0.316.
        steps = np.arange(math.floor(per_decade * math.log10(1.005 * last_s / first_s)) + 1)
        edges = first_s * 10 ** ((np.arange(len(steps) + 1) - 0.5) / per_decade)
        return cls(first_s * 10 ** (steps / per_decade), edges[:-1], edges[1:])

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def times(self) -> FloatArray:
        """``times_s`` as an array of seconds, shaped (gates,)."""
        return np.array(self.times_s)

    def take(self, which: ArrayLike | slice) -> "Gates":
        """Select some of the gates.

        Parameters
        ----------
        which : array_like or slice
            Indices counted from 0, a boolean mask shaped (gates,), or a slice.

        Returns
        -------
        Gates
            The selected gates with their windows.
        """
        index = which if isinstance(which, slice) else np.asarray(which)
        return Gates(*(np.array(row)[index] for row in (self.times_s, self.opens_s, self.closes_s)))
