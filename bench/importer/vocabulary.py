"""The words and units that headings use, in lower case and without accents."""

from analysis import quantities

# The meanings that a heading can have.
VOLTAGE, CURRENT, POWER = "voltage", "current", "power"
IRRADIANCE, MODULE_TEMP, AREA = quantities.IRRADIANCE.name, quantities.MODULE_TEMP.name, "area"
TIME, ZONE, STRING, MODULE, CURVE, LABEL = "time", "zone", "string", "module", "curve", "label"
I_SC, V_OC, P_MP = "i_sc", "v_oc", "p_mp"
SWEEP_KIND = "sweep_kind"
CONDITIONS = (IRRADIANCE, MODULE_TEMP)
OTHER_CONDITIONS = tuple(quantity.name for quantity in quantities.other_quantities())
ELECTRICAL = (VOLTAGE, CURRENT)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The words for each measured quantity.
QUANTITY_WORDS = {
    VOLTAGE: _words(
        "v u volt volts voltage voltages potential bias tension voltaje voltagem spannung "
        "tensione tensao spanning napiecie napeti gerilim напряжение 电压 電圧 電壓 전압"
    ),
    CURRENT: _words(
        "i j amp amps ampere amperes amperage current currents curr corriente courant strom "
        "stromstarke stromdichte corrente intensidad intensite stroom prad proud ток "
        "电流 電流 전류"
    ),
    POWER: _words(
        "p power watt watts potencia puissance leistung potenza vermogen moc мощность 功率 電力"
    ),
    IRRADIANCE: frozenset(quantities.IRRADIANCE.headings),
    MODULE_TEMP: frozenset(quantities.MODULE_TEMP.headings),
    AREA: _words("area flache zellflache superficie surface"),
}
# The words for each key: something that identifies a curve and has no unit.
KEY_WORDS = {
    TIME: _words(
        "time timestamp datetime date tmst zeit zeitstempel zeitpunkt datum uhrzeit messdatum "
        "messzeit fecha hora heure horodatage data ora tijd 时间 日期 日時"
    ),
    ZONE: _words("timezone zone zeitzone tz"),
    STRING: _words("string strang cadena chaine stringa"),
    MODULE: _words("module modul modulo panel serial sn seriennummer sample device dut"),
    CURVE: _words("trace curve sweep scan kennlinie kurve curva courbe messung"),
    LABEL: _words("label"),
}
# Words that may stand beside a key without changing its meaning.
KEY_FILLERS = _words(
    "utc gmt local stamp start of and de del la du et und y iv measured acquisition iso at "
    "medida medicion mesure"
)
# These may stand beside a key too. Alone, they name a curve or only number the rows.
ID_WORDS = _words("id name no nr num number nombre nom numero measurement test run file filename")
KEY_PHRASES = {
    "array location": STRING,
    "string location": STRING,
    "pv input": STRING,
    "time zone": ZONE,
}

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "k": 1e3}
_AREAS = {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6}
# The factor from each unit of current density to A/m².
DENSITIES = {
    f"{prefix}a{area}": factor / size
    for prefix, factor in _PREFIXES.items()
    for area, size in _AREAS.items()
}


def _prefixed(names: str) -> dict[str, tuple[float, float]]:
    return {p + name: (factor, 0.0) for p, factor in _PREFIXES.items() for name in names.split()}


# The factor and the offset from each unit to V, A, W, W/m², °C or m².
UNITS = {
    VOLTAGE: _prefixed("v volt volts vdc voltios") | {"\u0432": (1.0, 0.0)},
    CURRENT: _prefixed("a amp amps ampere amperes adc amperios")
    | {"\u0430": (1.0, 0.0)}
    | {unit: (factor, 0.0) for unit, factor in DENSITIES.items()},
    POWER: _prefixed("w watt watts wp"),
    IRRADIANCE: {"wm2": (1.0, 0.0), "kwm2": (1e3, 0.0), "mwcm2": (10.0, 0.0), "wcm2": (1e4, 0.0)}
    | dict.fromkeys(("sun", "suns"), (1e3, 0.0)),
    MODULE_TEMP: dict.fromkeys(("c", "degc", "celsius"), (1.0, 0.0))
    | dict.fromkeys(("f", "degf", "fahrenheit"), (5 / 9, -160 / 9))
    | dict.fromkeys(("k", "degk", "kelvin"), (1.0, -273.15)),
    AREA: {unit: (size, 0.0) for unit, size in _AREAS.items()},
}
# The same, for any other condition, by the unit that it is stored in.
_CONDITION_UNITS = {
    quantities.IRRADIANCE.unit: UNITS[IRRADIANCE],
    quantities.MODULE_TEMP.unit: UNITS[MODULE_TEMP],
    "m/s": dict.fromkeys(("ms", "ms1", "mps", "msec", "meterssecond"), (1.0, 0.0))
    | dict.fromkeys(("kmh", "kph"), (1 / 3.6, 0.0))
    | dict.fromkeys(("kn", "kt", "knots"), (1852 / 3600, 0.0))
    | {"mph": (0.44704, 0.0)},
}
OTHER_UNITS = {
    each.name: _CONDITION_UNITS.get(each.unit, {}) for each in quantities.other_quantities()
}

# Readings of something other than the modules' DC side, and settings that are no readings.
EXCLUDED_WORDS = _words(
    "ac grid ambient air amb ambiente ambiante umgebung umgebungstemperatur aussen ext external "
    "ghi dni dhi diffuse direct horizontal battery batt internal heatsink cabinet dew room bulb "
    "coefficient coefficients coeff coef koeffizient coeficiente alpha beta gamma noct "
    "range limit compliance step steps start stop end resolution accuracy uncertainty error std "
    "stdev sd deviation change delta offset gain unit units ratio factor threshold calibration "
    "albedo reflected upwelling wet chill gust dir direction battv vbatt vbat battvolt"
)
# Values that were calculated, set as a target, or read by a reference device.
DERIVED_WORDS = _words(
    "stc comp corr corrected correction corregida korr korrigiert translated normalized normalised "
    "norm model modeled modelled predicted expected fit fitted sim simulated nominal nom rated "
    "target set setpoint programmed ref reference monitor aux smooth smoothed min minimum"
)
MEASURED_WORDS = _words("meas measured raw opc actual gemessen medida medido mesure")
# Of several sensors, these mark the one on the module or in its plane.
ON_MODULE_WORDS = _words(
    "poa gpoa gti plane effective geff module modules mod modul modulo cell panel back rear bom pv "
    "modt modultemperatur zelltemperatur zellentemperatur tc tm"
)
# Words that may stand beside a quantity without saying whose it is.
QUANTITY_FILLERS = _words("dc global back cell panel mp mpp in en deg density")
# Words that start a row of totals.
SUMMARY_WORDS = _words(
    "total totals sum average avg mean median min max minimum maximum mittelwert"
)
# Endings that are written straight after a quantity's letter, as in Vpv.
SUFFIXES = _words(
    "dc pv mp mpp pm max sc oc cc meas raw out load mod module cell panel back bom amb air corr "
    "stc ref set fit sim nom opc comp"
)

# In a weather log, these tell the modules' own light and heat from that of other sensors.
IN_PLANE_WORDS = _words(
    "poa gpoa gti plane tilt tilted inclined effective geff front module modulebene array"
)
HORIZONTAL_WORDS = _words(
    "ghi dni dhi global globalstrahlung horizontal horiz hor gh direct diffuse"
)
OTHER_LIGHT_WORDS = _words(
    "net uv uva uvb par ir infrared longwave lw downwelling beam normal dif diff clear clearsky "
    "sky extraterrestrial etr"
)
MODULE_WORDS = _words(
    "module modules mod modul modulo cell panel back backsheet rear bom pv modt modultemperatur "
    "zelltemperatur zellentemperatur tm"
)
MEAN_WORDS = _words("avg average mean smp deg in")
# A log with any of these is a weather station's.
STATION_WORDS = _words("ghi dni dhi humidity rh pressure rain precipitation dew wind ws windspeed")
LOGGER_WORDS = _words("supply logger datalogger lithium excitation")
