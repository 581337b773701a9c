"""Understands a heading, or a preamble's key: what it measures, in which unit, and of what."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from bench.exchange import columns
from bench.exchange.layout import vocabulary as known
from bench.exchange.layout.vocabulary import (
    AREA,
    CURRENT,
    CURVE,
    I_SC,
    IRRADIANCE,
    MODULE_TEMP,
    P_MP,
    POWER,
    TIME,
    V_OC,
    VOLTAGE,
)

# Of several headings with one meaning, the highest rank is taken.
SECOND_HAND, BY_UNIT, PLAIN, NEAREST, CERTAIN = range(-2, 3)
_LONGEST = 120
_DATE_AND_TIME = re.compile(r"\d{4}-\d\d-\d\dT[-+:.\dZ]+")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_PER_AREA = re.compile(
    r"(?i)(?<![a-z])([kmun]?[wa])(?:atts?)?[\s/_.·*]*(?:per[\s_])?([cm]?m)\^?[-−]?[2?\ufffd]"
)
_DEGREES = re.compile(r"(?i)(?:Â?[°º˚\ufffd]|(?<![a-z])deg(?:rees?)?)[\s_.]*([cfk])(?![a-z])")
_QUANTITY_WORDS = frozenset().union(*known.QUANTITIES.values())
_NAMES = frozenset().union(*known.KEYS.values())
_MEANINGFUL = _QUANTITY_WORDS | _NAMES
_QUANTITY_OF = {I_SC: CURRENT, V_OC: VOLTAGE, P_MP: POWER}
_AT_PEAK = frozenset({"mp", "mpp", "pm", "max", "maximum", "peak", "pmax", "maxima"})


@dataclass(frozen=True)
class Heading:
    """A cell times `factor`, plus `offset`, is in SI units; a current `per_area` is in A/m².
    `unit` is empty if none was given, and "?" if it is not known. `owner` is the rest."""

    meaning: str
    factor: float = 1.0
    offset: float = 0.0
    owner: str = ""
    unit: str = ""
    rank: int = PLAIN
    at_peak: bool = False

    @property
    def per_area(self) -> bool:
        return self.unit in known.DENSITIES


def in_unit(meaning: str, unit: str) -> Heading | None:
    """None if `unit` is not one of that quantity."""
    name = "".join(_tokens(_plain(unit))).lower()
    scale = known.UNITS.get(_QUANTITY_OF.get(meaning, meaning), {}).get(name)
    return Heading(meaning, *scale, unit=name) if scale else None


def with_unit(heading: Heading, unit: str) -> Heading | None:
    found = in_unit(heading.meaning, unit)
    return found and replace(heading, factor=found.factor, offset=found.offset, unit=found.unit)


@lru_cache(maxsize=4096)
def understood(text: str) -> Heading | None:
    # A small t is time as often as temperature.
    if len(text) > _LONGEST or text == "t" or not any(map(str.isalpha, text)):
        return None
    if _DATE_AND_TIME.fullmatch(text):
        return None
    plain = _plain(text)
    asides = ["".join(_tokens(aside)).lower() for aside in _BRACKETS.findall(plain)]
    words = _tokens(_BRACKETS.sub(" ", plain))
    found = _key([word.lower() for word in words], asides) or _quantity(words, asides, plain)
    if found and re.sub(r"[\s-]+", "_", text.lower()) in columns.ALL:
        return replace(found, rank=CERTAIN)
    return found


def _plain(text: str) -> str:
    text = _DEGREES.sub(r" deg\1", text.replace("Â²", "²").replace("℃", "°C"))
    text = re.sub(r"(?i)\bi-v\b|yyyy\S+( hh\S+)?|[dm]{2}[/.-][dm]{2}[/.-]y+|hh:mm\S*", "iv", text)
    text = unicodedata.normalize("NFKD", text).replace("\u03bc", "u")
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    return _PER_AREA.sub(r" \g<1>\g<2>2", text)


def _tokens(text: str) -> list[str]:
    return [part for word in re.findall(r"[^\W_]+", text) for part in _parts(word)]


def _parts(word: str) -> list[str]:
    """Takes `Vpv`, `I2` and `ModuleTemp` apart, but leaves a name such as `INV1` whole."""
    lower = word.lower()
    if lower in _MEANINGFUL or any(lower in units for units in known.UNITS.values()):
        return ["V", "dc"] if lower == "vdc" else [word]
    if (numbered := re.fullmatch(r"(\D+)(\d+)", word)) and numbered[1].lower() not in _NAMES:
        stem = _parts(numbered[1])
        return [*stem, numbered[2]] if stem[0].lower() in _QUANTITY_WORDS else [word]
    if lower[0] in "vuijptg" and lower[1:] in known.SUFFIXES:
        return [word[0], word[1:]]
    humps = re.findall(r"[mk][AVW]$|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", word)
    is_compound = any(len(hump) > 2 and hump.lower() in _MEANINGFUL for hump in humps)
    return humps if is_compound and "".join(humps) == word and not numbered else [word]


def _key(words: list[str], asides: list[str]) -> Heading | None:
    if whole := known.WHOLE_KEYS.get(" ".join(words)):
        return Heading(whole)
    rest = set(words) - known.KEY_FILLERS - known.COUNTERS
    for meaning, spellings in known.KEYS.items():
        if rest and rest <= spellings:
            if meaning == TIME and {"s", "ms", "us", "sec", "seconds", "min"}.intersection(asides):
                return None
            return Heading(meaning, unit="utc" * bool({"utc", "gmt"} & {*words, *asides}))
    if rest & known.KEYS[TIME] and rest <= known.KEYS[TIME] | known.KEYS[CURVE] | {"i", "v"}:
        return Heading(TIME)
    if not rest and known.COUNTERS.intersection(words):
        return Heading(CURVE, rank=BY_UNIT)
    return None


def _quantity(words: list[str], asides: list[str], plain: str) -> Heading | None:
    lower = [word.lower() for word in words]
    everything = {word.lower() for word in _tokens(plain)}
    meaning, is_named = _meaning(lower, asides)
    if meaning is None or everything & known.FOREIGN or "%" in plain:
        return None
    units, synonyms = known.UNITS[meaning], known.QUANTITIES[meaning]
    unit = next((word for word in [*asides, *lower[:0:-1]] if word in units), "")
    if not unit and lower and lower[0] in units and (len(lower[0]) > 1 or not is_named):
        unit = lower[0]
    remarks = [aside for aside in _BRACKETS.findall(plain) if not in_unit(meaning, aside)]
    is_density = meaning == CURRENT and bool(everything & {"j", "density", "stromdichte"})
    if (not unit and any(map(_may_be_a_unit, remarks))) or (
        is_density and unit not in known.DENSITIES
    ):
        unit = "?"
    spoken = {*synonyms, *known.FILLERS, unit, "module" * (meaning == MODULE_TEMP)}
    owner = " ".join([*(word for word in words if word.lower() not in spoken), *remarks])
    at_peak = bool(everything & _AT_PEAK)
    heading = Heading(
        _key_point(meaning, everything, at_peak),
        *units.get(unit, (1.0, 0.0)),
        owner,
        unit,
        _rank(meaning, everything, is_named),
        at_peak,
    )
    is_end = heading.meaning in _QUANTITY_OF or not everything & {"sc", "oc"}
    return heading if is_end else None


def _meaning(words: list[str], asides: list[str]) -> tuple[str | None, bool]:
    """And whether a word told it, and not the unit alone."""
    of_unit = [m for m, units in known.UNITS.items() if units.keys() & {*asides, *words[-1:]}]
    # A whole word says more than a letter, which may be a unit or part of a name.
    named = [
        (len(word) > 1 or not word.isascii(), meaning in of_unit, -place, meaning)
        for meaning, spellings in known.QUANTITIES.items()
        for place, word in enumerate(words)
        if word in spellings
    ]
    meanings = {meaning for *_, meaning in named}
    if {VOLTAGE, CURRENT} <= meanings:
        return None, False
    if named:
        is_word, agrees, _, meaning = max(named)
        if meaning == MODULE_TEMP and words == ["t"] and asides and not agrees:
            return None, False
        if is_word or agrees or len(words) <= 3:
            return meaning, True
    is_bare = len(words) + len(asides) == 1
    for meaning in of_unit:
        is_clear = bool(known.UNITS[meaning].keys() & set(asides)) or meaning == IRRADIANCE
        if meaning == MODULE_TEMP:
            is_clear = bool(known.NEAREST & set(words)) or (is_bare and "degc" in words + asides)
        if meaning != AREA and (is_clear or (is_bare and meaning != MODULE_TEMP)):
            return meaning, False
    return None, False


def _may_be_a_unit(remark: str) -> bool:
    words = {word.lower() for word in _tokens(remark)}
    if words & (known.FIRST_HAND | known.SECOND_HAND | known.NEAREST | known.FILLERS):
        return False
    return not re.match(r"\d+ |\w+ \d+$|\d+$", remark.strip())


def _key_point(meaning: str, words: set[str], at_peak: bool) -> str:
    if meaning == CURRENT and words & {"sc", "cc", "short"}:
        return I_SC
    if meaning == VOLTAGE and words & {"oc", "open"}:
        return V_OC
    return P_MP if meaning == POWER and at_peak else meaning


def _rank(meaning: str, words: set[str], is_named: bool) -> int:
    if meaning in (IRRADIANCE, MODULE_TEMP):
        if "used" in words:
            return CERTAIN
        if words & {"ref", "reference"} and words & {"cell", "sensor"}:
            return BY_UNIT
    if words & known.SECOND_HAND:
        return SECOND_HAND
    if meaning in (IRRADIANCE, MODULE_TEMP) and words & known.NEAREST:
        return NEAREST
    return PLAIN if is_named else BY_UNIT
