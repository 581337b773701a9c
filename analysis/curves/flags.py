"""What can be wrong with a trace. A flagged trace is always kept."""

from collections.abc import Iterable

# Seen while sweeping or importing, and stored with the trace.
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

# Read off the trace.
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

CUT_SHORT = frozenset({ABORTED, LINK_LOST, PROTECTION_TRIP, SWEEP_FAILED})
_HARMLESS = frozenset(
    {
        TIME_ZONE_ASSUMED,
        DATE_ORDER_ASSUMED,
        SENSOR_ASSUMED,
        ISC_EXTRAPOLATED,
        VOC_EXTRAPOLATED,
        SPIKES,
        NO_IRRADIANCE,
        NO_MODULE_TEMP,
        NO_HEALTHY_REFERENCE,
        DATASHEET_REFERENCE,
        SHAPE_ONLY,
    }
)

LOWEST_IRRADIANCE = 100.0
_HIGHEST_IRRADIANCE = 2000.0
_MODULE_TEMPS = (-60.0, 120.0)


def spoils(flags: Iterable[str]) -> bool:
    """Whether the trace is unfit to judge or to learn from. A flag not known here spoils."""
    return not _HARMLESS.issuperset(flags)


def is_plausible_temp(module_temp: float) -> bool:
    return _MODULE_TEMPS[0] < module_temp < _MODULE_TEMPS[1]


def of_conditions(irradiance: float | None, module_temp: float | None) -> tuple[str, ...]:
    found: tuple[str, ...] = ()
    if irradiance is None:
        found += (NO_IRRADIANCE,)
    if module_temp is None:
        found += (NO_MODULE_TEMP,)
    if irradiance is not None and irradiance < LOWEST_IRRADIANCE:
        found += (LOW_LIGHT,)
    too_bright = irradiance is not None and irradiance > _HIGHEST_IRRADIANCE
    if too_bright or (module_temp is not None and not is_plausible_temp(module_temp)):
        found += (IMPLAUSIBLE_CONDITIONS,)
    return found
