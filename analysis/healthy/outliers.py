"""Finds the traces labelled `normal` that disagree with the rest, so that they are not learnt.

Outliers widen a fit, and so hide each other. The search therefore starts from the half that agrees
best, found by concentration steps, and then takes in every trace which that half predicts well.
Concentration steps are from Rousseeuw and Van Driessen (1999), "A fast algorithm for the minimum
covariance determinant estimator", Technometrics 41(3).
"""

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.healthy.gaussian_process import GaussianProcess
from analysis.healthy.residuals import (
    I_SC_IN_SUN,
    PRIORS,
    Residuals,
    default_hyperparameters,
    gp_priors,
)

# The numbers below were chosen by judgement.
_MAX_INLIER_Z_SCORE = 3.5
_CONCENTRATION_STEPS = 4
_MAX_FITS = 8
# A fault only ever loses power, so the search starts at this quantile and not at the median.
_START_POWER_QUANTILE = 0.7
# Residuals that scatter less than this, in standard deviations, are not magnified further.
_MIN_TYPICAL_Z_SCORE = 0.5
# Weather and dust move a healthy current by this fraction now and then. To leave such traces out
# would make the interval too narrow.
_CURRENT_TOLERANCE = 0.01


def fit_without_outliers(residuals: Residuals) -> tuple[Bools, Floats]:
    """Return which traces are inliers, and the GPs' hyperparameters fitted to those."""
    judges = [I_SC_IN_SUN if name == "i_sc" and residuals.has_sun else name for name in PRIORS]
    is_inlier = _best_half(residuals, judges)
    priors = gp_priors(residuals.spread)
    hyperparameters = {name: prior.hyperparameters() for name, prior in priors.items()}

    def fit(name: str) -> GaussianProcess:
        data = residuals.select(is_inlier).training_data(name)
        gp = GaussianProcess.fit(priors[name], data, hyperparameters[name])
        hyperparameters[name] = gp.hyperparameters
        return gp

    for fits in range(1, _MAX_FITS + 1):
        gps = {name: fit(name) for name in judges}
        agrees = _z_scores(residuals, gps, is_inlier).max(axis=0) < _MAX_INLIER_Z_SCORE
        if fits == _MAX_FITS or (agrees == is_inlier).all() or not agrees.any():
            break
        is_inlier = agrees
    if residuals.has_sun:
        fit("i_sc")
    else:
        hyperparameters[I_SC_IN_SUN] = hyperparameters["i_sc"]
    return is_inlier, np.array(list(hyperparameters.values()))


def _best_half(residuals: Residuals, judges: list[str]) -> Bools:
    power = residuals.power
    start = np.quantile(power, _START_POWER_QUANTILE, method="higher")
    is_inlier = _nearest_half(np.abs(power - start))
    if is_inlier.sum() <= 2:
        return is_inlier
    for _ in range(_CONCENTRATION_STEPS):
        gps = residuals.select(is_inlier).gps(default_hyperparameters(residuals.spread))
        z_scores = _z_scores(residuals, {name: gps[name] for name in judges}, is_inlier)
        typical = np.median(z_scores[:, is_inlier], axis=1, keepdims=True)
        distance = np.max(z_scores / np.maximum(typical, _MIN_TYPICAL_Z_SCORE), axis=0)
        is_inlier = _nearest_half(distance)
    return is_inlier


def _nearest_half(distance: Floats) -> Bools:
    rank = np.argsort(np.argsort(distance))
    return np.asarray(rank < (len(distance) + 1) // 2)


def _z_scores(residuals: Residuals, gps: dict[str, GaussianProcess], is_inlier: Bools) -> Floats:
    """Return a row for each GP, and a column for each trace."""
    return np.array(
        [
            gp.loo_z_score(
                residuals.training_data(name),
                is_inlier,
                _CURRENT_TOLERANCE if name.startswith("i_sc") else 0.0,
            )
            for name, gp in gps.items()
        ]
    )
