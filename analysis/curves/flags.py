"""The quality flags that a trace can carry. A flagged trace is always kept."""

from collections.abc import Iterable

from analysis.quantities import IRRADIANCE, MODULE_TEMP

# Set while sweeping or importing, and stored with the trace.
IRRADIANCE_DRIFT = "irradiance_drift"
NOT_REGULATING = "not_regulating"
CLIPPED = "clipped"
ENDED_EARLY = "ended_early"
VOC_MISMATCH = "voc_mismatch"
HYSTERESIS = "hysteresis"
ABORTED = "aborted"
LINK_LOST = "link_lost"
PROTECTION_TRIP = "protection_trip"
SWEEP_FAILED = "sweep_failed"
TIME_ZONE_ASSUMED = "time_zone_assumed"
DATE_ORDER_ASSUMED = "date_order_assumed"
SENSOR_ASSUMED = "sensor_assumed"
# A sensor's reading was left out, for this reason.
SENSOR_SILENT = "sensor_silent"
SENSOR_STALE = "sensor_stale"
SENSOR_IMPLAUSIBLE = "sensor_implausible"
# The device was not lit, on purpose.
DARK = "dark"
# The sweep covered only the voltages that were asked for.
PARTIAL_SWEEP = "partial_sweep"
# Light reached a device that was meant to be dark.
STRAY_LIGHT = "stray_light"
# Some points were held at the current limit. With CLIPPED, that limit was below Isc.
CURRENT_LIMITED = "current_limited"

# Computed from the points and the conditions.
NO_CURVE = "no_curve"
REVERSED = "reversed"
OVERFLOW = "overflow"
SHORT_OF_ISC = "short_of_isc"
SHORT_OF_VOC = "short_of_voc"
ISC_EXTRAPOLATED = "isc_extrapolated"
VOC_EXTRAPOLATED = "voc_extrapolated"
ERRATIC = "erratic"
SPIKES = "spikes"
LOW_LIGHT = "low_light"
NO_IRRADIANCE = "no_irradiance"
NO_MODULE_TEMP = "no_module_temp"
IMPLAUSIBLE_CONDITIONS = "implausible_conditions"

# Added by the diagnosis.
NO_HEALTHY_REFERENCE = "no_healthy_reference"
DATASHEET_REFERENCE = "datasheet_reference"
SHAPE_ONLY = "shape_only"
NO_REAR_IRRADIANCE = "no_rear_irradiance"
# Judged against the strings swept beside it; and that, with no earlier scan of them together.
RELATIVE = "relative"
NO_EARLIER_SCANS = "no_earlier_scans"

# The sweep stopped before its last point.
CUT_SHORT = frozenset({ABORTED, LINK_LOST, PROTECTION_TRIP, SWEEP_FAILED})
# A trace that has only these flags is still valid.
_INFORMATIONAL = frozenset(
    {
        TIME_ZONE_ASSUMED,
        DATE_ORDER_ASSUMED,
        SENSOR_ASSUMED,
        SENSOR_SILENT,
        SENSOR_STALE,
        SENSOR_IMPLAUSIBLE,
        PARTIAL_SWEEP,
        CURRENT_LIMITED,
        NO_REAR_IRRADIANCE,
        ISC_EXTRAPOLATED,
        VOC_EXTRAPOLATED,
        SPIKES,
        NO_IRRADIANCE,
        NO_MODULE_TEMP,
        NO_HEALTHY_REFERENCE,
        DATASHEET_REFERENCE,
        SHAPE_ONLY,
        RELATIVE,
        NO_EARLIER_SCANS,
    }
)

# In W/m². The lower one is chosen by judgement.
MIN_IRRADIANCE, MAX_IRRADIANCE = 100.0, float(IRRADIANCE.high)


def any_invalidating(flags: Iterable[str]) -> bool:
    """Return whether any flag makes a trace unfit to diagnose or train on. An unknown flag does."""
    return not _INFORMATIONAL.issuperset(flags)


def unexpected(flags: Iterable[str]) -> set[str]:
    """Return the flags without those that only say what a partial sweep left out on purpose."""
    found = set(flags)
    return found - {SHORT_OF_ISC, SHORT_OF_VOC} if PARTIAL_SWEEP in found else found


def is_plausible_temp(module_temp: float) -> bool:
    """Return whether a module could really be at this temperature, in °C."""
    return MODULE_TEMP.low < module_temp < MODULE_TEMP.high


def for_conditions(irradiance: float | None, module_temp: float | None) -> tuple[str, ...]:
    """Return the flags for a missing, low or implausible irradiance (W/m²) or temperature (°C)."""
    flags = []
    if irradiance is None:
        flags.append(NO_IRRADIANCE)
    if module_temp is None:
        flags.append(NO_MODULE_TEMP)
    if irradiance is not None and irradiance < MIN_IRRADIANCE:
        flags.append(LOW_LIGHT)
    too_bright = irradiance is not None and irradiance > MAX_IRRADIANCE
    if too_bright or (module_temp is not None and not is_plausible_temp(module_temp)):
        flags.append(IMPLAUSIBLE_CONDITIONS)
    return tuple(flags)
