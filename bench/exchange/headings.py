"""Understands a column's heading: what it measures, in which unit, and of what."""

import re
import unicodedata
from dataclasses import dataclass

VOLTAGE, CURRENT, IRRADIANCE, MODULE_TEMP = "voltage", "current", "irradiance", "module_temp"
TIME, STRING, MODULE, CURVE = "time", "string", "module", "curve"

_WORDS = {
    VOLTAGE: "v u volt volts voltage vdc udc vmp vmpp tension voltaje spannung tensione tensao",
    CURRENT: "i amp amps current idc imp impp corriente courant strom corrente intensidad",
    IRRADIANCE: "g poa gpoa irradiance irr irradiancia einstrahlung eclairement",
    MODULE_TEMP: "t temp temperature temperatura temperatur tmod tcell tmodule modultemperatur",
}
_KEYS = {
    TIME: "time timestamp datetime date zeit zeitstempel fecha",
    STRING: "string",
    MODULE: "module",
    CURVE: "trace curve sweep",
}
# The factor and the offset to V, A, W/m² and °C.
_UNITS = {
    VOLTAGE: {"v": (1.0, 0.0), "mv": (1e-3, 0.0), "kv": (1e3, 0.0)},
    CURRENT: {"a": (1.0, 0.0), "ma": (1e-3, 0.0), "ka": (1e3, 0.0)},
    IRRADIANCE: {"wm2": (1.0, 0.0), "kwm2": (1e3, 0.0)},
    MODULE_TEMP: {
        "c": (1.0, 0.0),
        "degc": (1.0, 0.0),
        "f": (5 / 9, -160 / 9),
        "degf": (5 / 9, -160 / 9),
        "k": (1.0, -273.15),
    },
}
# Readings of something other than the modules' DC side.
_FOREIGN = frozenset(
    ["ac", "grid", "ambient", "air", "amb", "ambiente", "ghi", "dni", "dhi", "battery", "oc", "sc"]
)
_FILLERS = frozenset(["dc", "global", "back", "cell", "panel", "mp", "mpp"])
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


@dataclass(frozen=True)
class Heading:
    """A cell times `factor`, plus `offset`, is in SI units. `owner` is the rest of the heading."""

    meaning: str
    factor: float = 1.0
    offset: float = 0.0
    owner: str = ""


def understood(text: str) -> Heading | None:
    text = unicodedata.normalize("NFKD", text)
    text = re.sub(
        r"(?i)(k?)w[\s/_]*m\^?-?2",
        r"\1wm2",
        "".join(c for c in text if not unicodedata.combining(c)),
    )
    bracketed = _BRACKETS.search(text)
    words = re.findall(r"[^\W_]+", _BRACKETS.sub(" ", text))
    lower = [word.lower() for word in words]
    for key, spellings in _KEYS.items():
        if (
            lower
            and set(lower) <= {*spellings.split(), "id", "utc", "local", "name", "no"}
            and lower[0] in spellings.split()
        ):
            return Heading(key)
    if _FOREIGN.intersection(lower):
        return None
    # A whole word says more than a letter, which may be a unit or part of a name.
    named = [
        (len(word) > 1, -place, meaning)
        for meaning, spellings in _WORDS.items()
        for place, word in enumerate(lower)
        if word in spellings.split()
    ]
    if not named:
        return None
    meaning = max(named)[2]
    units, synonyms = _UNITS[meaning], _WORDS[meaning].split()
    unit = re.sub(r"\W", "", bracketed[1].lower()) if bracketed else lower[-1]
    if bracketed and unit not in units and unit not in synonyms:
        return None
    spoken = {
        *synonyms,
        *_FILLERS,
        unit if unit in units else "",
        "module" * (meaning == MODULE_TEMP),
    }
    owner = " ".join(word for word in words if word.lower() not in spoken)
    return Heading(meaning, *units.get(unit, (1.0, 0.0)), owner)
