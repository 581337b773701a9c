"""What users call the keys of bench.toml and of sequences, for the hints of `key_hints`."""

import re

# By key, the names that other tools and datasheets give the same thing, in the same unit. Case and
# underscores do not count. One is a hint only in a table that has the key.
OTHER_NAMES = {
    "timezone": "tz zone",
    "latitude": "lat",
    "longitude": "lon long lng",
    "tilt": "surface_tilt tilt_angle inclination slope",
    "azimuth": "surface_azimuth azimuth_angle",
    "v_oc": "v_oc_ref u_oc open_circuit_voltage",
    "i_sc": "i_sc_ref short_circuit_current",
    "v_mp": "v_mp_ref v_mpp u_mpp",
    "i_mp": "i_mp_ref i_mpp",
    "p_mp": "p_mpp p_max",
    "fill_factor": "ff",
    "alpha_sc": "alpha_isc",
    "beta_voc": "beta_oc",
    "cells": "cells_in_series n_s",
    "bifaciality": "bifaciality_factor",
    "area": "area_cm2",
    "R_sh_ref": "r_sh r_shunt",
    "R_s": "r_series",
    "I_o_ref": "i_0_ref",
    "modules": "modules_per_string modules_in_series n_modules num_modules",
    "parallel": "strings_in_parallel parallel_strings",
    "resource": "address visa visa_address resource_name",
    "baud_rate": "baud",
    "unit": "slave slave_id slave_address unit_id device_id",
    "four_wire": "4_wire remote_sense",
    "measures": "quantity",
    "gain": "scale scale_factor multiplier",
    "type": "data_type dtype",
    "input_register": "input_reg",
    "holding_register": "holding_reg",
    "reference_cell": "ref_cell",
    "points": "n_points num_points",
    "start_voltage": "v_start start_v",
    "stop_voltage": "v_stop stop_v end_voltage",
    "current_limit": "compliance current_compliance",
    "steps": "step",
    "settle_time": "settling_time",
    "every_minutes": "every_min every_mins interval_minutes",
    "every_seconds": "every_s every_sec interval_seconds",
    "command": "cmd hook",
    "seconds": "secs sec",
    "minutes": "mins",
    "min": "minimum",
    "max": "maximum",
    "expect": "expected limits",
    "module_temp": "module_temperature temp_module",
    "irradiance": "poa_global",
}
# By a pattern of keys, the ways of writing their own unit after the name.
UNIT_SUFFIXES = {
    r"time$|timeout$": "s sec secs seconds",
    r"voltage$|^v_(oc|mp)$": "v volts",
    r"current$|current_limit$|^i_(sc|mp)$": "a amps",
    r"^power$|^p_mp": "w watts",
    r"^(tilt|azimuth|latitude|longitude)$|elevation$": "deg degrees",
    r"temp$": "c degc celsius",
    r"irradiance$": "wm2",
}
# Words that are one slip away from a word of some key, and mean something else.
PLAIN_WORDS = frozenset(
    """
    altitude band bias cloudy driver fall faulty hold last less list lose mode modem rank rate read
    real scale side size sleep slow speed stable stage state steep step stop stops test tile time
    timer trace tracker units valve
    """.split()  # noqa: SIM905
)
# Keys that mean one thing wherever they are written, so that one in the wrong table can be sent to
# the right one. A short word, such as start, cannot; nor can a limit or an interval.
SELF_EXPLAINING = re.compile(
    r"(?!max_(voltage|current)$|.*every_|.*_register$)\w+_\w+|latitude|longitude|timezone|tilt"
    r"|azimuth|tariff|currency|bifaciality|thermocouple|parallel|resource|nplc|cron|daylight|verdict"
)
# No hint sends a key to this table, since adding it would turn a real bench into a simulated one.
NEVER_A_HOME = "simulation"
