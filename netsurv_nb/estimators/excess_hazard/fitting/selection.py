"""The selection effect α by profile likelihood, which stays right where its estimate is far from normal."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from netsurv_nb.arrays import Floats
from netsurv_nb.estimators.excess_hazard.fitting.draws import Draws
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Likelihood
from netsurv_nb.estimators.regression.newton import Fit, maximise
from netsurv_nb.messages import Note
from netsurv_nb.progress import track

# The profile is traced in steps of about STEP, out to REACH, in units of the root of the deviance.
STEP, REACH = 0.45, 3.2
MOST_POINTS = 40
MOST_RESTARTS = 3
# An interval whose upper limit is more than this many times its lower says little.
WIDE = 4
# Beside a smooth surface in time and age, α needs this many deaths, and limits within this factor. The limits alone
# would let through just the estimates that came out high.
FIRM_DEATHS, FIRM_FACTOR = 5000, 2
TAKEN_OVER = Note(
    "These patients are too few to tell α from a smooth surface in time and age, which takes over other deaths. "
    "α and net survival then come out too low, and hazard ratios too near 1.",
    warning=True,
)


class Profile:
    """The fits with one α held at a series of values. ``alphas`` and their signed ``roots`` both ascend."""

    def __init__(self, likelihood: Likelihood, fit: Fit, group: int, quantile: float) -> None:
        self._likelihood, self._best, self._quantile = likelihood, fit, quantile
        self._position = likelihood.selection_part.start + group
        self.estimate = (
            0.0 if fit.unbounded[self._position] else float(np.exp(fit.coefficients[self._position]))
        )
        # At the boundary there is no standard error, so the number of deaths sets the scale.
        spread = self.estimate * np.sqrt(fit.covariance[self._position, self._position])
        step = STEP * min(
            spread or np.inf, 4 * np.sqrt(len(likelihood.at_death)) / likelihood.expected[group]
        )
        middle = (self.estimate, self._held_at(self.estimate, fit))
        points = [*self._walk(middle, -step)[::-1], middle, *self._walk(middle, step)]
        self.alphas, self.fits = np.array([alpha for alpha, _ in points]), [held for _, held in points]
        self.roots = np.array([self._root(held) * np.sign(alpha - self.estimate) for alpha, held in points])

    def limits(self) -> tuple[float, float]:
        """NaN for a limit that the trace did not reach."""
        inside = np.flatnonzero(np.abs(self.roots) < self._quantile)
        first, last = inside[0], inside[-1]
        lower = self._crossing(first, first - 1) if first else np.nan if self.alphas[0] else 0.0
        return lower, self._crossing(last, last + 1) if last + 1 < len(self.alphas) else np.nan

    def test(self) -> tuple[float, float]:
        """The likelihood-ratio statistic for α = 1, and its p-value."""
        held = self._held_at(1.0, self.fits[int(np.abs(self.alphas - 1).argmin())])
        root = self._root(held) if held.converged else np.nan
        return root**2, 2 * NormalDist().cdf(-root)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Draws, Floats]:
        """Coefficients and a column of α that follow the profile: α from its signed root, then the rest normal given α.

        Plain normal draws would cut the corner of this curved ridge, and ignore the boundary at α = 0.
        """
        from scipy.special import ndtri

        roots = ndtri((np.arange(size) + 0.5) / size)
        place = np.interp(roots, np.maximum.accumulate(self.roots), np.arange(len(self.fits)))
        stop = self._likelihood.selection_part.start
        ridge = np.array([held.coefficients[:stop] for held in self.fits])
        centres = np.array([np.interp(place, np.arange(len(ridge)), column) for column in ridge.T]).T
        noise = np.empty_like(centres)
        for point, held in enumerate(self.fits):
            rows = place.round() == point
            noise[rows] = normal_draws(held.covariance[:stop, :stop], int(rows.sum()), rng)
        return Draws(centres, noise), np.interp(place, np.arange(len(ridge)), self.alphas)[:, None]

    def _held_at(self, alpha: float, near: Fit) -> Fit:
        start = near.coefficients.copy()
        start[self._position] = np.log(alpha) if alpha else -np.inf
        return maximise(self._likelihood, start, np.arange(len(start)) == self._position)

    def _root(self, held: Fit) -> float:
        return float(np.sqrt(2 * max(self._best.log_likelihood - held.log_likelihood, 0)))

    def _walk(self, start: tuple[float, Fit], step: float) -> list[tuple[float, Fit]]:
        points = [start]
        for _ in range(MOST_POINTS):
            alpha, last = points[-1]
            if self._root(last) > max(REACH, self._quantile) or (step < 0 and not alpha):
                break
            alpha = max(alpha + step, 0.0)
            held = self._held_at(alpha, last)
            gain = abs(self._root(held) - self._root(last))
            if not held.converged and abs(step) < 1e-2 * alpha:
                break
            if not held.converged:
                step /= 4
                continue
            points.append((alpha, held))
            step *= STEP / np.clip(gain, STEP / 2, 3 * STEP)
        return points[1:]

    def _crossing(self, inside: int, outside: int) -> float:
        from scipy.optimize import brentq

        known = {self.alphas[point]: abs(self.roots[point]) for point in (inside, outside)}

        def beyond(alpha: float) -> float:
            root = known[alpha] if alpha in known else self._root(self._held_at(alpha, self.fits[inside]))
            return root - self._quantile

        return float(brentq(beyond, *known, xtol=1e-7, rtol=1e-5))


def fit_with_profiles(
    likelihood: Likelihood, quantile: float, start: Floats | None = None
) -> tuple[Fit, list[Profile]]:
    """The maximum, and a profile for each α. One that passes a higher point restarts the search there."""
    groups = range(likelihood.size - likelihood.selection_part.start)
    for _ in range(MOST_RESTARTS):
        fit = maximise(likelihood, start)
        if not fit.converged or not groups:
            return fit, []
        profiles = [Profile(likelihood, fit, group, quantile) for group in track(groups, "Profiling α")]
        best = max((held for one in profiles for held in one.fits), key=lambda held: held.log_likelihood)
        if best.log_likelihood < fit.log_likelihood + 1e-4:
            return fit, profiles
        start = np.where(np.isfinite(best.coefficients), best.coefficients, -10.0)
    return replace(fit, converged=False), []


def draw_coefficients(
    fit: Fit, covariance: Floats, profiles: list[Profile], size: int, rng: np.random.Generator
) -> tuple[Draws, Floats]:
    """Draws of the excess hazard's coefficients, which have this ``covariance``, and of each α less its estimate."""
    estimates, stop = np.array([one.estimate for one in profiles]), len(covariance)
    if len(profiles) == 1:
        draws, alphas = profiles[0].draw(size, rng)
        return draws, alphas - estimates
    noise, joint = normal_draws(covariance, size, rng), fit.covariance
    slopes = np.linalg.pinv(covariance, hermitian=True) @ joint[:stop, stop:]
    rest = normal_draws(joint[stop:, stop:] - joint[stop:, :stop] @ slopes, size, rng)
    return Draws(np.tile(fit.coefficients[:stop], (size, 1)), noise), estimates * (noise @ slopes + rest)


def normal_draws(covariance: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Rows with mean zero. A coefficient without variance stays at zero."""
    spread = np.sqrt(covariance.diagonal().clip(min=0))
    unit = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    # This root exists for a nearly singular matrix too, and does not depend on the signs of the vectors.
    root = (vectors * np.sqrt(values.clip(min=0))) @ vectors.T
    return rng.standard_normal((size, len(spread))) @ root * spread


def is_firm(deaths: int, lower: float, upper: float) -> bool:
    return deaths >= FIRM_DEATHS and upper <= FIRM_FACTOR * lower


def selection_notes(group: str, estimate: float, lower: float, upper: float) -> list[Note]:
    name = "The selection effect α" + ("" if group == "all" else f" for {group}")
    if not estimate:
        text = (
            f"{name} is at its boundary of 0: the model puts every death down to the cancer, which is not "
            "credible. The intervals of the hazard ratios take that value as known, and are too narrow."
        )
    elif np.isnan([lower, upper]).any():
        text = (
            f"{name} is barely identified: the model stops converging before the end of its interval. The "
            "intervals of net survival may be too narrow."
        )
    elif upper > WIDE * lower:
        text = (
            f"{name} is barely identified: values from {lower:.2f} to {upper:.2f} fit the data. Read net "
            "survival with its interval, which allows for this."
        )
    else:
        return []
    return [Note(text, warning=True)]
