"""Parses a column's heading or a metadata key: what it measures, in which unit, and of what."""

import re
import unicodedata
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

from analysis.quantities import QUANTITIES, Quantity, other_quantities
from bench.importer import vocabulary as vocab
from bench.importer.vocabulary import CURRENT, CURVE, MODULE_TEMP, POWER, TIME, VOLTAGE
from bench.store import exchange_csv

UNKNOWN_UNIT = "?"
# Limits chosen by judgement. Longer text is prose, and so is a lone letter among more words.
_MAX_CHARACTERS, _MAX_WORDS_WITH_SYMBOL = 120, 3
# A heading as short as `wind` does not say what is measured.
_MAX_VAGUE_CHARACTERS = 4
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT[-+:.\dZ]+")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_PER_AREA = re.compile(
    r"(?i)(?<![a-z])([kmun]?[wa])(?:atts?)?[\s/_.·*]*(?:per[\s_])?([cm]?m)\^?[-−]?[2?\ufffd]"
)
_DEGREES = re.compile(r"(?i)(?:Â?[°º˚\ufffd]|(?<![a-z])deg(?:rees?)?)[\s_.]*([cfk])(?![a-z])")
_QUANTITY_WORDS = frozenset().union(*vocab.QUANTITY_WORDS.values())
_KEY_WORDS = frozenset().union(*vocab.KEY_WORDS.values())
_OTHER_WORDS = frozenset(word for each in other_quantities() for word in each.headings)
_KNOWN_WORDS = _QUANTITY_WORDS | _KEY_WORDS | _OTHER_WORDS
# Irradiance and module temperature by their unit, which other conditions may share.
_MAIN_CONDITIONS = {QUANTITIES[name].unit: name for name in vocab.CONDITIONS}
_LONG_WORDS = {
    name: tuple(word for word in vocab.QUANTITY_WORDS[name] if len(word) > 2)
    for name in vocab.CONDITIONS
}
# Words that are written without a space, as in `airtemp` and `Grear`.
_COMPOUNDS = {
    first + second: len(first)
    for each in other_quantities()
    for word in vocab.QUANTITY_WORDS.get(_MAIN_CONDITIONS.get(each.unit, ""), ())
    for marker in each.headings
    if len(marker) > 2
    for first, second in ((word, marker), (marker, word))
}
_UNIT_WORDS = frozenset().union(*vocab.UNITS.values())
_NON_UNITS = (
    vocab.MEASURED_WORDS | vocab.DERIVED_WORDS | vocab.ON_MODULE_WORDS | vocab.QUANTITY_FILLERS
)
_PEAK_WORDS = frozenset({"mp", "mpp", "pm", "max", "maximum", "peak", "pmax", "maxima"})
_QUANTITY_OF_KEY_POINT = {vocab.I_SC: CURRENT, vocab.V_OC: VOLTAGE, vocab.P_MP: POWER}


class Rank(IntEnum):
    """How far a heading is trusted. Of several with one meaning, the highest rank is used."""

    DERIVED = -2  # a corrected, modelled or set value
    WEAK = -1  # known only by its unit or a word such as "No.", or a reference cell
    NORMAL = 0
    ON_MODULE = 1  # a sensor on the module or in its plane
    CERTAIN = 2  # a column of the exchange CSV, named by the user, or marked "used"


@dataclass(frozen=True)
class Heading:
    """What a heading says about the values under it.

    A value times `factor`, plus `offset`, is in SI units or °C. `unit` is empty if none was given.
    `qualifier` holds the remaining words, such as `S1` in `S1 voltage`. `at_peak` marks a value
    at the maximum power point.
    """

    meaning: str
    factor: float = 1.0
    offset: float = 0.0
    qualifier: str = ""
    unit: str = ""
    rank: Rank = Rank.NORMAL
    at_peak: bool = False

    @property
    def is_density(self) -> bool:
        """Whether this is a current density, which `factor` converts to A/m²."""
        return self.unit in vocab.DENSITIES

    def with_unit(self, unit: str) -> "Heading | None":
        """Return this heading in another unit, or None if its quantity has no such unit."""
        if other := parse_unit(self.meaning, unit):
            return replace(self, factor=other.factor, offset=other.offset, unit=other.unit)
        return None


def parse_unit(meaning: str, unit: str) -> Heading | None:
    """Return the heading of a quantity in `unit`, or None if the quantity has no such unit."""
    name = _joined_words(_normalise(unit))
    if meaning in vocab.OTHER_CONDITIONS:
        name = name or unit.strip()  # such as %
        scale = _units_of(QUANTITIES[meaning]).get(name)
    else:
        scale = vocab.UNITS.get(_QUANTITY_OF_KEY_POINT.get(meaning, meaning), {}).get(name)
    return Heading(meaning, *scale, unit=name) if scale else None


def _units_of(quantity: Quantity) -> dict[str, tuple[float, float]]:
    own = _joined_words(_normalise(quantity.unit)) or quantity.unit
    return {own: (1.0, 0.0)} | vocab.OTHER_UNITS[quantity.name]


def words_of(text: str) -> set[str]:
    """Return the words of a heading and of its unit, in lower case and without accents."""
    return set(map(str.lower, _split_words(_normalise(text))))


def is_electrical_unit(unit: str) -> bool:
    """Return whether the text is a unit of voltage or of current."""
    return any(parse_unit(meaning, unit) for meaning in vocab.ELECTRICAL)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading | None:
    """Return what a heading means, or None if it names nothing that is imported."""
    # A small t is time as often as temperature.
    if len(text) > _MAX_CHARACTERS or text == "t" or not any(map(str.isalpha, text)):
        return None
    if _ISO_TIME.fullmatch(text):
        return None
    column = re.sub(r"[\s-]+", "_", text.lower())
    if heading := _optional_exchange_heading(column):
        return heading
    normalised = _normalise(text)
    bracketed = list(map(_joined_words, _BRACKETS.findall(normalised)))
    words = _split_words(_BRACKETS.sub(" ", normalised))
    if other := _find_other_condition(words, bracketed, normalised):
        return _parse_other_condition(other, words, normalised)
    heading = _parse_key(words, bracketed) or _parse_quantity(words, bracketed, normalised)
    if heading and column in exchange_csv.COLUMNS:
        return replace(heading, rank=Rank.CERTAIN)
    return heading


def _optional_exchange_heading(column: str) -> Heading | None:
    if column == exchange_csv.SWEEP_KIND:
        return Heading(vocab.SWEEP_KIND, rank=Rank.CERTAIN)
    for quantity in other_quantities():
        if column == quantity.column:
            return Heading(quantity.name, unit=next(iter(_units_of(quantity))), rank=Rank.CERTAIN)
    return None


def _find_other_condition(words: list[str], bracketed: list[str], text: str) -> Quantity | None:
    """Return the condition that a heading names, unless it is one of the two main ones."""
    lower = list(map(str.lower, words))
    all_words = set(map(str.lower, _split_words(text)))
    measured, _ = _find_quantity(lower, bracketed)
    for quantity in other_quantities():
        names = (quantity.name, quantity.words, quantity.pvlib_name)
        if "".join(lower) in map(_joined_words, names):
            return quantity
        if all_words.isdisjoint(quantity.headings):
            continue
        has_unit = not _units_of(quantity).keys().isdisjoint([*bracketed, *lower[-1:]])
        main = _MAIN_CONDITIONS.get(quantity.unit)
        if main:  # `Lufttemperatur` names it alone, but `back` or `air` do not
            is_named = any(word.endswith(_LONG_WORDS[main]) for word in lower)
        else:
            is_named = len(text) > _MAX_VAGUE_CHARACTERS
        if has_unit or (measured == main if measured else is_named):
            return quantity
    return None


def _parse_other_condition(quantity: Quantity, words: list[str], text: str) -> Heading | None:
    all_words = set(map(str.lower, _split_words(text)))
    # `Dry bulb` is a name of the air's temperature.
    if (all_words - {*quantity.headings, "bulb", "external", "ext"}) & vocab.EXCLUDED_WORDS:
        return None
    remarks = _BRACKETS.findall(text)
    endings = ("".join(words[start:]) for start in range(1, len(words)))
    units = (parse_unit(quantity.name, unit) for unit in (*remarks, *endings, *words[:0:-1]))
    heading = next(filter(None, units), None)
    if heading is None:
        is_unknown = "%" in text or any(map(_may_be_unit, remarks))
        heading = Heading(quantity.name, unit=UNKNOWN_UNIT if is_unknown else "")
    is_derived = all_words & (vocab.DERIVED_WORDS | _PEAK_WORDS) - {"ref", "reference"}
    return replace(heading, rank=Rank.DERIVED if is_derived else Rank.NORMAL)


def _normalise(text: str) -> str:
    """Remove accents and date formats, and spell degrees and areas one way: `degC`, `Wm2`."""
    text = _DEGREES.sub(r" deg\1", text.replace("Â²", "²").replace("℃", "°C"))
    text = re.sub(r"(?i)\bi-v\b|yyyy\S+( hh\S+)?|[dm]{2}[/.-][dm]{2}[/.-]y+|hh:mm\S*", "iv", text)
    text = unicodedata.normalize("NFKD", text).replace("\u03bc", "u")
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    return _PER_AREA.sub(r" \g<1>\g<2>2", text)


def _split_words(text: str) -> list[str]:
    return [part for word in re.findall(r"[^\W_]+", text) for part in _split_compound(word)]


def _joined_words(text: str) -> str:
    return "".join(_split_words(text)).lower()


def _split_compound(word: str) -> list[str]:
    """Split `Vpv`, `I2` and `ModuleTemp` into their parts, but leave a name such as `INV1`."""
    lower = word.lower()
    if lower == "vdc":
        return ["V", "dc"]
    if lower in _KNOWN_WORDS or lower in _UNIT_WORDS:
        return [word]
    if cut := _COMPOUNDS.get(lower):
        return [word[:cut], word[cut:]]
    if numbered := re.fullmatch(r"(\D+)(\d+)", word):
        stem = _split_compound(numbered[1])
        is_quantity = numbered[1].lower() not in _KEY_WORDS and (
            stem[0].lower() in _QUANTITY_WORDS or stem[0].lower() in _OTHER_WORDS
        )
        return [*stem, numbered[2]] if is_quantity else [word]
    if lower[0] in "vuijptg" and lower[1:] in vocab.SUFFIXES:
        return [word[0], word[1:]]
    return _split_camel_case(word)


def _split_camel_case(word: str) -> list[str]:
    parts = re.findall(r"[mk][AVW]$|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", word)
    has_known_part = any(len(part) > 2 and part.lower() in _KNOWN_WORDS for part in parts)
    return parts if has_known_part and "".join(parts) == word else [word]


def _parse_key(words: list[str], bracketed: list[str]) -> Heading | None:
    """Parse the heading of a time, a zone, a name or a label."""
    words = list(map(str.lower, words))
    if meaning := vocab.KEY_PHRASES.get(" ".join(words)):
        return Heading(meaning)
    core = set(words) - vocab.KEY_FILLERS - vocab.ID_WORDS
    if not core:
        return Heading(CURVE, rank=Rank.WEAK) if vocab.ID_WORDS.intersection(words) else None
    for meaning, spellings in vocab.KEY_WORDS.items():
        if core <= spellings:
            return _key_heading(meaning, words, bracketed)
    time_words = vocab.KEY_WORDS[TIME]
    if core & time_words and core <= time_words | vocab.KEY_WORDS[CURVE] | {"i", "v"}:
        return Heading(TIME)
    return None


def _key_heading(meaning: str, words: list[str], bracketed: list[str]) -> Heading | None:
    is_elapsed_time = {"s", "ms", "us", "sec", "seconds", "min"}.intersection(bracketed)
    if meaning == TIME and is_elapsed_time:
        return None
    return Heading(meaning, unit="utc" if {"utc", "gmt"} & {*words, *bracketed} else "")


def _parse_quantity(words: list[str], bracketed: list[str], text: str) -> Heading | None:
    """Parse the heading of a measured quantity or of a key point."""
    lower = list(map(str.lower, words))
    all_words = set(map(str.lower, _split_words(text)))
    quantity, is_named = _find_quantity(lower, bracketed)
    if quantity is None or all_words & vocab.EXCLUDED_WORDS or "%" in text:
        return None
    meaning = _key_point(quantity, all_words) or quantity
    if meaning == quantity and all_words & {"sc", "oc"}:
        return None
    remarks = [remark for remark in _BRACKETS.findall(text) if not parse_unit(quantity, remark)]
    unit = _find_unit(quantity, lower, bracketed, is_named)
    if _is_unit_unknown(quantity, unit, remarks, all_words):
        unit = UNKNOWN_UNIT
    return Heading(
        meaning,
        *vocab.UNITS[quantity].get(unit, (1.0, 0.0)),
        qualifier=" ".join(_other_words(words, quantity, unit) + remarks),
        unit=unit,
        rank=_rank(quantity, all_words, is_named),
        at_peak=bool(all_words & _PEAK_WORDS),
    )


def _find_quantity(words: list[str], bracketed: list[str]) -> tuple[str | None, bool]:
    """Return the quantity, and whether a word named it and not only its unit."""
    unit_words = {*bracketed, *words[-1:]}
    by_unit = [quantity for quantity, units in vocab.UNITS.items() if units.keys() & unit_words]
    if candidates := _named_quantities(words, by_unit):
        is_word, unit_agrees, _, quantity = max(candidates)
        names_both = {VOLTAGE, CURRENT} <= {candidate[-1] for candidate in candidates}
        is_other_t = words == ["t"] and bracketed and not unit_agrees  # such as "T (s)"
        if names_both or is_other_t:
            return None, False
        if any((is_word, unit_agrees, len(words) <= _MAX_WORDS_WITH_SYMBOL)):
            return quantity, True
    return _quantity_from_unit(by_unit, words, bracketed), False


def _named_quantities(words: list[str], by_unit: list[str]) -> list[tuple[bool, bool, int, str]]:
    """List the quantities that the words name, as tuples of which the largest is the best.

    A whole word beats a letter, which may be a unit or part of a name. Then a quantity whose unit
    is given wins, and then the earlier word.
    """
    return [
        (len(word) > 1 or not word.isascii(), quantity in by_unit, -position, quantity)
        for quantity, spellings in vocab.QUANTITY_WORDS.items()
        for position, word in enumerate(words)
        if word in spellings
    ]


def _quantity_from_unit(by_unit: list[str], words: list[str], bracketed: list[str]) -> str | None:
    """Return the quantity that a unit shows by itself, as in `Ch1 (V)` or `mA`."""
    for quantity in by_unit:
        if quantity == MODULE_TEMP:
            if vocab.ON_MODULE_WORDS.intersection(words) or words + bracketed == ["degc"]:
                return quantity
        elif quantity != vocab.AREA:
            is_bracketed = vocab.UNITS[quantity].keys() & set(bracketed)
            if is_bracketed or len(words + bracketed) == 1 or quantity == vocab.IRRADIANCE:
                return quantity
    return None


def _find_unit(quantity: str, words: list[str], bracketed: list[str], is_named: bool) -> str:
    """Look in the brackets, then from the last word back. A leading `V` is a name, not a unit."""
    starts_with_symbol = is_named and len(words[0]) == 1
    candidates = [*bracketed, *reversed(words[1:] if starts_with_symbol else words)]
    return next((word for word in candidates if word in vocab.UNITS[quantity]), "")


def _is_unit_unknown(quantity: str, unit: str, remarks: list[str], words: set[str]) -> bool:
    if quantity == CURRENT and words & {"j", "density", "stromdichte"}:
        return unit not in vocab.DENSITIES
    return not unit and any(map(_may_be_unit, remarks))


def _may_be_unit(remark: str) -> bool:
    if _NON_UNITS.intersection(map(str.lower, _split_words(remark))):
        return False
    return not re.match(r"\d+ |\w+ \d+$|\d+$", remark.strip())


def _other_words(words: list[str], quantity: str, unit: str) -> list[str]:
    """Return the words that give neither the quantity nor its unit."""
    explained = {*vocab.QUANTITY_WORDS[quantity], *vocab.QUANTITY_FILLERS, unit}
    if quantity == MODULE_TEMP:
        explained.add("module")
    return [word for word in words if word.lower() not in explained]


def _key_point(quantity: str, words: set[str]) -> str | None:
    if quantity == CURRENT and words & {"sc", "cc", "short"}:
        return vocab.I_SC
    if quantity == VOLTAGE and words & {"oc", "open"}:
        return vocab.V_OC
    return vocab.P_MP if quantity == POWER and words & _PEAK_WORDS else None


def _rank(quantity: str, words: set[str], is_named: bool) -> Rank:
    is_condition = quantity in vocab.CONDITIONS
    if is_condition and "used" in words:
        return Rank.CERTAIN
    if is_condition and words & {"ref", "reference"} and words & {"cell", "sensor"}:
        return Rank.WEAK
    if words & vocab.DERIVED_WORDS:
        return Rank.DERIVED
    if is_condition and words & vocab.ON_MODULE_WORDS:
        return Rank.ON_MODULE
    return Rank.NORMAL if is_named else Rank.WEAK
