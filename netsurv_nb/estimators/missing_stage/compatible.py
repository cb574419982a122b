"""Imputation that is compatible with an excess hazard model.

Stage is drawn from P(stage | covariates) × the likelihood of the patient's follow-up in that stage. Both
factors are fitted together to all patients, an unknown stage being summed out: those of known stage alone
would not do, since having one depends on survival.

Bartlett JW, Seaman SR, White IR, Carpenter JR (2015). Multiple imputation of covariates by fully conditional
specification: accommodating the substantive model. Statistical Methods in Medical Research 24, 462–487.
"""

from collections.abc import Callable, Iterator

import numpy as np

from netsurv_nb.arrays import Floats, Ints
from netsurv_nb.estimators.core.risk_set import Patients
from netsurv_nb.estimators.core.risk_sums import BLOCK
from netsurv_nb.estimators.excess_hazard.fitting.likelihood import Derivatives
from netsurv_nb.estimators.missing_stage.hazards import BandedLikelihood, bands
from netsurv_nb.estimators.missing_stage.multinomial import Logit, in_log_odds, normalised
from netsurv_nb.estimators.missing_stage.posterior import fit_posterior
from netsurv_nb.estimators.missing_stage.stages import UNKNOWN

# Prior standard deviations on the log excess hazard: of its first band and its step to each next one; of the
# same for the effect of one standard deviation of age; and of the other effects. They keep sparse bands finite.
BASELINE_SD, BASELINE_STEP_SD = 5.0, 1.0
AGE_SD, AGE_STEP_SD = 1.0, 0.3
EFFECT_SD = 0.7
# The prior correlation between any two stages' effects. A stage with few excess deaths borrows from the others.
CORRELATION = 0.9


class CompatibleModel:
    """Each stage has an excess hazard model of its own, in which the effect of age changes with time.

    The coefficients are the logit's, then each stage's in the order of `Likelihood`.
    """

    def __init__(
        self,
        patients: Patients,
        age: Floats,
        covariates: Floats,
        stage: Ints,
        stage_count: int,
        robust: bool = False,
    ) -> None:
        self._basis = bands(patients.time.max(), patients.step)
        self._patients, self._covariates, self._stage_count = patients, covariates, stage_count
        self._age = ((age - age.mean()) / (age.std() or 1.0))[:, None]
        known, unknown = np.flatnonzero(stage != UNKNOWN), np.flatnonzero(stage == UNKNOWN)
        self._known_logit, self._unknown_logit = (
            Logit(covariates[rows], stage_count) for rows in (known, unknown)
        )
        self._membership = np.eye(stage_count)[:, stage[known]]
        self._staged = [self._likelihood(np.flatnonzero(stage == one)) for one in range(stage_count)]
        self._unstaged = self._likelihood(unknown)
        self._logit_part = slice(0, self._known_logit.size)
        first, width = self._logit_part.stop, self._unstaged.exact.size
        self._stage_parts = [
            slice(first + one * width, first + (one + 1) * width) for one in range(stage_count)
        ]
        self._stage = stage
        self.posterior = self._plain = fit_posterior(self.derivatives, self._start(), self._precision())
        if robust:
            self.posterior = self.posterior.robust(self._scores_in_blocks())

    def log_odds_for(self, rows: Ints) -> Callable[[Floats], Floats]:
        """To first order about the mode, and centred so that the probabilities average to those at the mode.

        Where excess deaths are few the log hazard is poorly known, and its posterior has a long lower tail. Plain
        normal draws would then give too high a hazard on average, and put too many deaths into the earliest stage.
        """
        logit, likelihood = Logit(self._covariates[rows], self._stage_count), self._likelihood(rows)
        mode = self.posterior.mode
        at_mode = self._log_odds(logit, likelihood, mode)
        scores = [likelihood.scores(mode[part]) for part in self._stage_parts]

        def change(step: Floats) -> Floats:
            by_stage = [step[part] @ own for part, own in zip(self._stage_parts, scores, strict=True)]
            return logit.log_odds(step[self._logit_part]) + by_stage

        shares, centre = normalised(at_mode)[0], at_mode.copy()
        # Less half the variance of each log probability, summed over the posterior's independent directions.
        for moved in map(change, self.posterior.root.T):
            centre -= (moved - (shares * moved).sum(axis=0)) ** 2 / 2
        return lambda coefficients: centre + change(coefficients - mode)

    def influence(self, slopes: Floats) -> Floats:
        mode, root, logit = self._plain.mode, self._plain.root, self._unknown_logit
        by_odds = in_log_odds(slopes, normalised(self._log_odds(logit, self._unstaged, mode))[0])
        gradients = [(by_odds[:, 1:] @ logit.design.T).reshape(len(slopes), -1)]
        gradients += [
            by_odds[:, n] @ self._unstaged.scores(mode[part]).T for n, part in enumerate(self._stage_parts)
        ]
        directions = np.hstack(gradients) @ root @ root.T
        return np.hstack([directions @ scores for scores in self._scores_in_blocks()])

    def derivatives(self, coefficients: Floats) -> Derivatives:
        """Of the observed-data likelihood, by Louis's formula: the expected complete-data information, less the
        variance of the score over the unknown stages."""
        logit, first = self._unknown_logit, self._logit_part
        log_odds = self._log_odds(logit, self._unstaged, coefficients)
        shares, log_total = normalised(log_odds)
        score, (complete, missing) = (
            np.zeros(len(coefficients)),
            np.zeros((2, len(coefficients), len(coefficients))),
        )
        terms = [
            (first, self._known_logit.derivatives(coefficients[first], self._membership)),
            (first, logit.derivatives(coefficients[first], shares)),
        ]
        missing[first, first] = logit.information(shares)
        expected_scores = np.empty((len(coefficients) - first.stop, shares.shape[1]))
        for stage, part in enumerate(self._stage_parts):
            weighted = self._unstaged.weighted(shares[stage])
            terms += [(part, one.derivatives(coefficients[part])) for one in (self._staged[stage], weighted)]
            scores = self._unstaged.scores(coefficients[part])
            expected = expected_scores[part.start - first.stop : part.stop - first.stop]
            np.multiply(scores, shares[stage], out=expected)
            missing[part, part] = expected @ scores.T
            missing[first, part] = logit.spread(np.eye(len(shares))[:, [stage]] - shares) @ expected.T
            missing[part, first] = missing[first, part].T
        missing[first.stop :, first.stop :] -= expected_scores @ expected_scores.T
        # The entropy turns the expected complete-data log-likelihood into the observed one.
        value = -np.where(shares > 0, shares * (log_odds - log_total), 0.0).sum()
        for part, term in terms:
            value += term.log_likelihood
            score[part] += term.score
            complete[part, part] += term.complete
            missing[part, part] += term.missing
        return Derivatives(value, score, complete, missing)

    def _scores_in_blocks(self) -> Iterator[Floats]:
        for rows in np.array_split(np.arange(len(self._stage)), -(-len(self._stage) // BLOCK)):
            yield self._scores(rows, self._stage[rows])

    def _scores(self, rows: Ints, stage: Ints) -> Floats:
        """Of the observed-data likelihood at the mode: a row per coefficient, a column per patient."""
        logit, likelihood = Logit(self._covariates[rows], self._stage_count), self._likelihood(rows)
        mode, own = self.posterior.mode, stage == np.arange(self._stage_count)[:, None]
        shares = np.where(stage == UNKNOWN, normalised(self._log_odds(logit, likelihood, mode))[0], own)
        by_stage = (
            share * likelihood.scores(mode[part])
            for share, part in zip(shares, self._stage_parts, strict=True)
        )
        return np.vstack([logit.scores(mode[self._logit_part], shares), *by_stage])

    def _likelihood(self, rows: Ints) -> BandedLikelihood:
        patients = self._patients.take(rows)
        return BandedLikelihood.of(patients, self._basis, self._covariates[rows], self._age[rows])

    def _log_odds(self, logit: Logit, likelihood: BandedLikelihood, coefficients: Floats) -> Floats:
        by_stage = [likelihood.per_patient(coefficients[part]) for part in self._stage_parts]
        return logit.log_odds(coefficients[self._logit_part]) + by_stage

    def _start(self) -> Floats:
        """Each band's crude excess rate among the patients of known stage."""
        start = np.zeros(self._stage_parts[-1].stop)
        for part, likelihood in zip(self._stage_parts, self._staged, strict=True):
            follow_up = likelihood.exact.follow_up
            deaths, years = follow_up.basis_at_death.sum(axis=0), follow_up.exposure.sum(axis=0)
            excess = np.maximum(deaths - follow_up.expected.sum() * years / years.sum(), deaths / 4)
            start[part][: len(deaths)] = np.log((excess + 0.1) / (years + 1))
        return start

    def _precision(self) -> Floats:
        from scipy.linalg import block_diag

        count = len(self._basis)
        steps = np.eye(count) - np.eye(count, k=-1)
        baseline, age = (
            steps.T * np.append(first, np.full(count - 1, step)) ** -2 @ steps
            for first, step in ((BASELINE_SD, BASELINE_STEP_SD), (AGE_SD, AGE_STEP_SD))
        )
        effects = block_diag(age, np.eye(self._covariates.shape[1]) / EFFECT_SD**2)
        separate = np.eye(self._stage_count)
        related = np.linalg.inv(CORRELATION + (1 - CORRELATION) * separate)
        hazards = np.kron(separate, block_diag(baseline, 0 * effects))
        hazards += np.kron(related, block_diag(0 * baseline, effects))
        return block_diag(self._known_logit.precision(), hazards)
