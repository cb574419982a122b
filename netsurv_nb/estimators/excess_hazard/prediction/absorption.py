"""Checks whether α stands in for an effect that the model lacks.

α takes up a curve in the effect of age, or an effect that changes with time, and the model then fits each group's
deaths as well as ever. So the check against Pohar Perme's estimate, which shares that α, cannot find this fault.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from netsurv_nb.estimators.core.flags import ALPHA_IN_DOUBT
from netsurv_nb.estimators.excess_hazard.fitting.model import Model
from netsurv_nb.estimators.excess_hazard.prediction.alternative_model import is_clearly_better
from netsurv_nb.estimators.excess_hazard.prediction.predictor import AlternativeModel
from netsurv_nb.estimators.regression.newton import Fit, maximise
from netsurv_nb.estimators.regression.smooth_syntax import Smooth
from netsurv_nb.messages import InputError, Note

# By the usual reading of the AIC, a model within this of another fits as well.
AS_GOOD = 2.0
# With three knots, a natural spline has one bend.
CURVED_AGE = Smooth("s", ("age",), None, (3,))


def absorbed_by_alpha(
    model: Model, fit: Fit, finds_selection: bool, by: list[str]
) -> tuple[AlternativeModel | None, list[Note]]:
    """A suppler model that casts doubt on α, with a warning. ``by`` has the columns of the published groups.

    It does if it fits clearly better. If the model ``finds_selection``, it also does if it fits as well with α
    held at 1, since the data then need no selection.
    """
    if model.likelihood.selection is None or model.smooth:
        return None, []
    for supple, effect, remedy in _suppler_models(model, by):
        alphas = np.arange(supple.likelihood.size) >= supple.size
        without_alpha = maximise(supple.likelihood, fixed=alphas)
        if not without_alpha.converged:
            continue
        own_aic = 2 * (model.likelihood.size - fit.log_likelihood)
        aic_without_alpha = 2 * (supple.size - without_alpha.log_likelihood)
        best = maximise(supple.likelihood, without_alpha.coefficients)
        if is_clearly_better(supple, best, model, fit):
            finding = "fits clearly better"
        elif finds_selection and aic_without_alpha < own_aic + AS_GOOD:
            best, finding = without_alpha, "and no selection fits as well"
        else:
            continue
        text = (
            f"A model with {effect} {finding}, so α may only stand in for that. Estimates that it would change are "
            f"flagged, and the hazard ratios may change too. {remedy}."
        )
        return AlternativeModel(supple, best.coefficients[: supple.size], ALPHA_IN_DOUBT), [
            Note(text, warning=True)
        ]
    return None, []


def _suppler_models(model: Model, by: list[str]) -> Iterator[tuple[Model, str, str]]:
    """Each with what it adds, in words, and how a user would add that."""
    design, selection = model.design, model.likelihood.selection
    constant = [term for term in by if term in design.terms and term not in model.time_dependent]
    with suppress(InputError):
        if constant:
            changing = [*model.time_dependent, *constant]
            supple = Model(model.patients, design, model.basis, changing, selection)
            yield supple, "a difference between the groups that changes with time", "Try `time_dependent`"
    with suppress(InputError):
        if [term for term in design.terms if re.search(r"\bage\b", term)] == ["age"]:
            # Its penalty is never set, so this is a plain spline.
            supple = Model(model.patients, design, model.basis, model.time_dependent, selection, [CURVED_AGE])
            supple.likelihood.added_deaths[:] = 0
            yield supple, "a curved effect of age", "Try cr(age, df=3) in `covariates`"
