"""Single-diode fits of the curves in a file, or of a module's datasheet."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from analysis.curves import flags
from analysis.curves.points import usable_points
from analysis.curves.trace import Trace
from analysis.healthy.physical import TYPICAL_ALPHA
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, DiodeTable
from analysis.physics.fitting import DiodeFit, fit_curve, fit_datasheet
from bench.config import cec
from bench.config.schema import BenchConfig
from bench.errors import BadInputError

# The figures of a fit, in the order that they are printed.
UNITS = {
    "photocurrent": "A",
    "saturation_current": "A",
    "resistance_series": "Ω",
    "resistance_shunt": "Ω",
    "n_ns_vth": "V",
    "ideality": "",
    "rmse": "A",
}
# A fit is poor if its RMSE is over this fraction of Isc. Chosen by judgement.
_MAX_GOOD_RMSE = 0.01


@dataclass(frozen=True)
class FitOptions:
    """The cells in series, temperature (°C) and irradiance (W/m²), where the user gave them."""

    cells: int | None
    module_temp: float | None
    irradiance: float | None

    def __post_init__(self) -> None:
        if self.cells is not None and self.cells < 1:
            raise BadInputError(f"--cells is {self.cells}; give 1 or more")
        if self.module_temp is not None and not flags.is_plausible_temp(self.module_temp):
            raise BadInputError(f"--module-temp is {self.module_temp:g}; give it in °C")
        if self.irradiance is not None and not 1 <= self.irradiance <= flags.MAX_IRRADIANCE:
            raise BadInputError(
                f"--irradiance is {self.irradiance:g}; give 1 to {flags.MAX_IRRADIANCE:g} W/m²"
            )


def fit_traces(
    path: str, traces: list[Trace], fit_options: FitOptions, warn: Callable[[str], None]
) -> list[dict[str, Any]]:
    """Fit each curve that was read from `path`, and return the records that `fit --json` prints.

    A curve that cannot be fitted is skipped with a warning, or is an error if it is the only one.
    """
    records = []
    for trace in traces:
        source = f"{path}, {trace.name}" if trace.name else path
        points = trace.key_points
        if points.i_sc is None or not points.p_mp or flags.NO_CURVE in points.flags:
            problem = f"{source}: cannot be fitted ({', '.join(points.flags)}); give a whole curve"
            if len(traces) == 1:
                raise BadInputError(problem)
            warn(problem)
            continue
        fit = fit_curve(*usable_points(trace.voltage, trace.current))
        if fit.rmse > _MAX_GOOD_RMSE * points.i_sc or flags.any_invalidating(points.flags):
            warn(f"{source}: is stepped, noisy or cut short, so the parameters mean little")
        records.append(_trace_record(trace, fit, fit_options))
    return records


def fit_module(config: BenchConfig, name: str, cells: int | None) -> dict[str, Any]:
    """Fit the datasheet of a module in bench.toml or the CEC table, and return its record."""
    options = FitOptions(cells, STC_TEMP, STC_IRRADIANCE)
    try:
        sheet = config.modules.get(name) or cec.datasheet(name)
    except ValueError as error:
        raise BadInputError(f"--datasheet: bench.toml has no such module, and {error}") from None
    cells = options.cells or sheet.cells
    return _record(name, fit_datasheet(sheet), cells, STC_IRRADIANCE, STC_TEMP, sheet.alpha_sc)


def _trace_record(trace: Trace, fit: DiodeFit, options: FitOptions) -> dict[str, Any]:
    """Return a trace's record. The user's conditions overrule the trace's own."""
    irradiance = options.irradiance or trace.irradiance
    temp = trace.module_temp if options.module_temp is None else options.module_temp
    return _record(
        trace.name, fit, options.cells, irradiance, temp, TYPICAL_ALPHA * fit.photocurrent
    )


def _record(
    name: str | None,
    fit: DiodeFit,
    cells: int | None,
    irradiance: float | None,
    temp: float | None,
    alpha_sc: float,
) -> dict[str, Any]:
    """Return the fit, with its ideality and its parameters at STC if the conditions give them."""
    ideality = diode = None
    if temp is not None and flags.is_plausible_temp(temp):
        ideality = fit.ideality(cells, temp) if cells else None
        if irradiance and irradiance >= 1:
            at_stc = vars(fit.at_stc(irradiance, temp, alpha_sc))
            diode = {key: value for key, value in at_stc.items() if key in DiodeTable.model_fields}
    return {"name": name, **vars(fit), "ideality": ideality, "diode": diode}
