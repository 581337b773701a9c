"""Each reason for which a string can go unjudged, in words and with its cure."""

NO_SLOT = "no_slot"
_CHECK = "check it, its wiring and its power"
_CHECK_FROZEN = f"{_CHECK}, or give its input stale_after = 0 if it is really so steady"
_DESCRIPTIONS = {
    "light_sensor_dark": "the light sensor reads dark; check its wiring, and for snow or a cover",
    "light_sensor_silent": f"the light sensor gives no usable irradiance; {_CHECK}",
    "light_sensor_frozen": f"the light sensor gives the same irradiance each time; {_CHECK_FROZEN}",
    "light_sensor_flat": f"the light sensor does not follow the strings' current; {_CHECK}",
    "thermocouple_silent": f"the temperature sensor gives no usable temperature; {_CHECK}",
    "thermocouple_frozen": "the temperature sensor gives the same temperature each time; "
    + _CHECK_FROZEN,
    "thermocouple_flat": f"the temperature sensor does not follow the sun; {_CHECK}",
    "rear_sensor_silent": f"the rear light sensor gives no usable irradiance; {_CHECK}",
    "rear_sensor_frozen": "the rear light sensor gives the same irradiance each time; "
    + _CHECK_FROZEN,
    "diagnosis_failed": "the diagnosis failed; see log/schedule.log",
    "not_stored": "traces cannot be stored",
    "dim": "the light was too dim; check min_irradiance and the light sensor",
    "unsteady": "the light was unsteady; check steady_within, wait_minutes and the light sensor",
    "no_irradiance": f"the light sensor gave no irradiance; {_CHECK}",
    "night": "every slot fell at night; check [schedule], the site's latitude, longitude and time "
    "zone, and the clock",
    NO_SLOT: "no slot fell in that time; check [schedule], or raise blind_after_days",
    "missed": "the slots were missed, since the schedule was not running or the computer slept",
    "stopped": "the schedule was stopped in each slot",
    "cooling": "the load had no time to cool; check cooling_time against the slots' spacing",
    "paused": "the schedule is paused; go on with ivbench resume",
    "latched": "the bench is latched; see ivbench reset",
    "locked_out": "locked out; see ivbench release",
    "unavailable": "an instrument is unavailable; see ivbench log",
    "failed": "the sweeps failed; see ivbench log --slots",
    "suspended": "suspended after failed sweeps; mend the cause, and restart the schedule",
    "invalid": "the traces were invalid; ivbench traces shows their flags",
    "unknown": "the verdicts were unknown, with no loss that can be believed; check the sensors, "
    "and run ivbench train",
    "relay_fault": "a fault relay was in during each sweep",
}


def describe_cause(cause: str) -> str:
    """Return a cause in words. One that this version does not know is given by its name."""
    return _DESCRIPTIONS.get(cause, cause)
