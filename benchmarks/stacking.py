"""How honest and how robust the stack is, beside a plain mean, on seeded Gaussian blocks."""

import numpy as np

from fieldkit.stacking import stack

TRIALS = 1000
GATES = 40


def coverage(blocks: int) -> tuple[float, float]:
    """The share of gates whose truth lies within two stated errors: ours, and a plain mean's."""
    decays = np.random.default_rng(blocks).normal(size=(TRIALS, blocks, GATES))
    ours = [np.abs(s.voltage_v) <= 2 * s.error_v for s in map(stack, decays)]
    plain = np.abs(decays.mean(axis=1)) <= 2 * decays.std(axis=1, ddof=1) / np.sqrt(blocks)
    return float(np.mean(ours)), float(plain.mean())


def spiked_error(sigmas: float) -> tuple[float, float]:
    """The true error with 5 of 100 blocks spiked, over that of a plain mean of clean blocks."""
    random = np.random.default_rng(0)
    decays = random.normal(size=(TRIALS, 100, GATES))
    clean = decays.mean(axis=1).std()
    decays[:, :5] += sigmas * random.choice([-1, 1], (TRIALS, 5, 1))
    ours = np.std([stack(trial).voltage_v for trial in decays])
    return float(ours / clean), float(decays.mean(axis=1).std() / clean)


def quantised(sigma: float, spike: float = 0.0) -> tuple[str, str]:
    """The RMS error in steps and the coverage, for 100 blocks rounded to whole steps."""
    random = np.random.default_rng(0)
    truth = random.uniform(0, 30, (TRIALS, GATES))
    decays = np.round(truth[:, None] + sigma * random.normal(size=(TRIALS, 100, GATES)))
    decays[:, :5] += spike

    def figures(mean: np.ndarray, error: np.ndarray) -> str:
        covered = np.mean(np.abs(mean - truth) <= 2 * error)
        return f"{np.sqrt(np.mean((mean - truth) ** 2)):.3f}, {covered:.1%}"

    mean, error = np.array([(s.voltage_v, s.error_v) for s in map(stack, decays)]).swapaxes(0, 1)
    return figures(mean, error), figures(decays.mean(axis=1), decays.std(axis=1, ddof=1) / 10)


def main() -> None:
    print("| What | fieldkit | Plain mean |\n|---|---|---|")
    for blocks in (3, 8, 30, 200):
        ours, plain = coverage(blocks)
        print(f"| Truth within two errors, {blocks} blocks | {ours:.1%} | {plain:.1%} |")
    for sigmas in (0, 3, 4, 10, 1000):
        ours, plain = spiked_error(sigmas)
        print(f"| Error with 5% of blocks spiked by {sigmas} σ | {ours:.2f} | {plain:.2f} |")
    for sigma, spike in (
        (0, 0),
        (0.1, 0),
        (0.2, 0),
        (0.3, 0),
        (0.5, 0),
        (1, 0),
        (0, 50),
        (0.3, 50),
    ):
        spikes = f", 5% of blocks spiked by {spike} steps" if spike else ""
        print(
            f"| Rounded, noise of {sigma} steps{spikes} |", " | ".join(quantised(sigma, spike)), "|"
        )


if __name__ == "__main__":
    main()
