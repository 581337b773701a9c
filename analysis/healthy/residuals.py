"""What the processes learn from, and which of the traces said to be healthy they believe."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves.distortion import Distortion
from analysis.curves.shape import PROFILE_BINS
from analysis.healthy import physical
from analysis.healthy.process import Prior, ResidualProcess, basis
from analysis.physics.diode import DeSotoModel


@dataclass(frozen=True)
class Output:
    """Isc and Pmp follow the sensor's irradiance. The rest follow the string's own current, so
    that a poor sensor blurs neither the voltage nor the shape."""

    prior: Prior
    columns: slice
    follows_sensor: bool = False


def _output(column: int, trend: tuple[float, ...], *rest: float, sensor: bool = False) -> Output:
    """Standard deviations are in thousandths. The last column is the profile's first."""
    prior = Prior(tuple(sd / 1000 for sd in trend), *(sd / 1000 for sd in rest))
    return Output(prior, slice(column, column + 1 if column < 6 else None), sensor)


OUTPUTS = {
    "i_sc": _output(0, (30, 10, 3, 8, 2), 2, 7, 5, sensor=True),
    "p_mp": _output(1, (35, 20, 6, 15, 4), 2, 8, 6, sensor=True),
    "v_oc": _output(2, (15, 8, 2, 10, 3), 1, 4, 3),
    "series": _output(3, (20, 12, 3, 5, 2), 1, 3, 2),
    "shunt": _output(4, (15, 8, 3, 3, 2), 1, 4, 2),
    "knee": _output(5, (8, 6, 2, 2, 1), 0.5, 1.5, 1),
    "profile": _output(6, (6, 5, 2, 2, 1), 0.5, 1.2, 1.2),
}
_COLUMNS = 6 + PROFILE_BINS
_OUTLIER_SD = 3.5
_CONCENTRATING_ROUNDS, _GROWING_ROUNDS = 4, 8

Processes = dict[str, ResidualProcess]


@dataclass(frozen=True)
class Residuals:
    """A row for each trace. `conditions` are the sensor's irradiance, the effective irradiance
    and the temperature. `values` are departures from the physical model, in OUTPUTS' columns."""

    conditions: Floats
    values: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((0, 3)), np.empty((0, _COLUMNS)))

    @classmethod
    def of(
        cls, physics: DeSotoModel, irradiance: Floats, temp: Floats, measured: physical.Curves
    ) -> Self:
        effective = physical.effective_irradiance(physics, measured.i_sc, temp)
        by_sensor, by_current = physics.at(irradiance, temp), physics.at(effective, temp)
        v_oc = physical.open_circuit_voltage(by_current)
        profile = physical.profile(by_current, v_oc)
        bent = Distortion.between(measured.profile, profile)
        values = [
            np.log(measured.i_sc / physical.short_circuit_current(by_sensor)),
            np.log(measured.p_mp / physical.maximum_power(by_sensor)),
            np.log(measured.v_oc / v_oc),
            *(bent.series, bent.shunt, bent.knee, measured.profile - profile),
        ]
        return cls(np.column_stack([irradiance, effective, temp]), np.column_stack(values))

    def only(self, rows: Bools) -> "Residuals":
        return Residuals(self.conditions[rows], self.values[rows])

    def of_output(self, output: Output) -> tuple[Floats, Floats]:
        irradiance = self.conditions[:, 0 if output.follows_sensor else 1]
        return basis(irradiance, self.conditions[:, 2]), self.values[:, output.columns]

    def processes(self, settings: Floats | None = None) -> Processes:
        return {
            name: ResidualProcess(
                output.prior,
                output.prior.settings() if settings is None else settings[row],
                *self.of_output(output),
            )
            for row, (name, output) in enumerate(OUTPUTS.items())
        }


def believable(residuals: Residuals) -> tuple[Bools, Floats]:
    """Which traces agree, and the processes' settings on those.

    Outliers widen a fit and so hide each other. The search therefore starts from the half that
    agrees best, and then takes in every trace that those find unsurprising.
    """
    kept = _best_half(residuals)
    processes = residuals.only(kept).processes()
    for rounds_left in reversed(range(_GROWING_ROUNDS)):
        processes = {
            name: ResidualProcess.fit(
                output.prior, *residuals.only(kept).of_output(output), processes[name].settings
            )
            for name, output in OUTPUTS.items()
        }
        agree = _surprise(residuals, processes, kept).max(axis=0) < _OUTLIER_SD
        if not rounds_left or (agree == kept).all() or not agree.any():
            break
        kept = agree
    return kept, np.array([process.settings for process in processes.values()])


def _best_half(residuals: Residuals) -> Bools:
    def nearest(distance: Floats) -> Bools:
        return np.asarray(np.argsort(np.argsort(distance)) < (len(distance) + 1) // 2)

    # A fault only ever loses power, so the start leans towards the stronger traces.
    power = residuals.values[:, OUTPUTS["p_mp"].columns.start]
    kept = nearest(np.abs(power - np.quantile(power, 0.7, method="higher")))
    for _ in range(_CONCENTRATING_ROUNDS if kept.sum() > 2 else 0):
        surprise = _surprise(residuals, residuals.only(kept).processes(), kept)
        typical = np.maximum(np.median(surprise[:, kept], axis=1, keepdims=True), 0.5)
        kept = nearest(np.max(surprise / typical, axis=0))
    return kept


def _surprise(residuals: Residuals, processes: Processes, kept: Bools) -> Floats:
    return np.array(
        [
            processes[name].surprise(*residuals.of_output(output), kept)
            for name, output in OUTPUTS.items()
        ]
    )
