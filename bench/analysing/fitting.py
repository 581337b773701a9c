"""Single-diode fits of the curves in a file, or of a module's datasheet."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path
from typing import Any, Unpack

from analysis.curves import flags
from analysis.curves.points import usable_points
from analysis.healthy.physical import USUAL_ALPHA
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.fitting import Fit, fit_curve, fit_datasheet
from bench.config import cec
from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.exchange.curves.reader import read_curves
from bench.exchange.options import Hints, ImportOptions
from bench.exchange.sheets.grid import Grid

UNITS = {
    "photocurrent": "A",
    "saturation_current": "A",
    "resistance_series": "Ω",
    "resistance_shunt": "Ω",
    "n_ns_vth": "V",
    "ideality": "",
    "rmse": "A",
}
_POOR_FIT = 0.01


@dataclass(frozen=True)
class Given:
    cells: int | None
    module_temp: float | None
    irradiance: float | None

    def __post_init__(self) -> None:
        if self.cells is not None and self.cells < 1:
            raise BadInputError(f"--cells is {self.cells}; give 1 or more")
        if self.module_temp is not None and not flags.is_plausible_temp(self.module_temp):
            raise BadInputError(f"--module-temp is {self.module_temp:g}; give it in °C")
        if self.irradiance is not None and not 1 <= self.irradiance <= 2000:
            raise BadInputError(f"--irradiance is {self.irradiance:g}; give 1 to 2000 W/m²")


def of_file(
    path: Path, given: Given, warn: Callable[[str], None], **hints: Unpack[Hints]
) -> list[dict[str, Any]]:
    def warn_unless_of_times(message: str) -> None:
        if "--timezone" not in message and "--dates" not in message:
            warn(message)

    options, found = ImportOptions(UTC, **hints), []
    grid = Grid(path, warn_unless_of_times, options.encoding)
    traces = read_curves(grid, options, warn, lambda done: None)
    for trace in traces:
        name, points = f"{path}{f', {trace.name}' if trace.name else ''}", trace.key_points
        if points.i_sc is None or not points.p_mp or flags.NO_CURVE in points.flags:
            problem = f"{name}: cannot be fitted ({', '.join(points.flags)}); give a whole curve"
            if len(traces) == 1:
                raise BadInputError(problem)
            warn(problem)
            continue
        fit = fit_curve(*usable_points(trace.voltage, trace.current))
        if fit.rmse > _POOR_FIT * points.i_sc or flags.spoils(points.flags):
            warn(f"{name}: is stepped, noisy or cut short, so the parameters mean little")
        temp = trace.module_temp if given.module_temp is None else given.module_temp
        conditions = given.irradiance or trace.irradiance, temp
        found.append(
            _record(trace.name, fit, given.cells, *conditions, USUAL_ALPHA * fit.photocurrent)
        )
    return found


def of_datasheet(config: BenchConfig, name: str, cells: int | None) -> dict[str, Any]:
    given = Given(cells, STC_TEMP, STC_IRRADIANCE)
    try:
        sheet = config.modules.get(name) or cec.datasheet(name)
    except ValueError as error:
        raise BadInputError(f"--datasheet: bench.toml has no such module, and {error}") from None
    return _record(
        name,
        fit_datasheet(sheet),
        given.cells or sheet.cells,
        STC_IRRADIANCE,
        STC_TEMP,
        sheet.alpha_sc,
    )


def _record(
    name: str | None,
    fit: Fit,
    cells: int | None,
    irradiance: float | None,
    temp: float | None,
    alpha_sc: float,
) -> dict[str, Any]:
    ideality = diode = None
    if temp is not None and flags.is_plausible_temp(temp):
        ideality = fit.ideality(cells, temp) if cells else None
        if irradiance and irradiance >= 1:
            diode = dict(vars(fit.at_stc(irradiance, temp, alpha_sc)))
            del diode["alpha_sc"]
    return {"name": name, **vars(fit), "ideality": ideality, "diode": diode}
