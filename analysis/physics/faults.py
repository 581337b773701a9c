"""The physical faults that a string can be given, and the verdict that each should get.

Users write these in bench and sequence files, so modules count from 1, at the negative end.
Of several strings in parallel under one name, a fault acts on the first. Only soiling, and shade
that names no modules, act on them all.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from analysis import verdicts
from analysis.physics.datasheet import StringDesign
from analysis.table import Table

_Position = Annotated[int, Field(ge=1)]


class _Fault(Table):
    """The base of all faults. `str(fault)` describes one to the operator."""

    # Whether a relay can switch the fault in. The others are placed by hand.
    made_by_relay: ClassVar[bool] = True

    @property
    def acts_on_every_string(self) -> bool:
        """Whether it acts on all the strings in parallel under one name, or only on the first."""
        return False

    @abstractmethod
    def verdict(self, design: StringDesign) -> str:
        """Return the verdict that a string with only this fault should get."""

    def incompatibility(self, design: StringDesign) -> str | None:
        """Return why this string cannot have this fault, or None if it can."""
        last = self._last_module()
        if last > design.modules:
            return f"it reaches module {last}, but the string has {design.modules}"
        return None

    def _last_module(self) -> int:
        """Return the highest module number that the fault involves."""
        return 1


class Shade(_Fault):
    """Shade that lets through the fraction `light` of the irradiance.

    It covers `modules`, or all if that is left out; and only one `substring` of each, if given.
    """

    made_by_relay: ClassVar[bool] = False

    kind: Literal["shade"] = "shade"
    light: float = Field(ge=0, lt=1)
    modules: Annotated[list[_Position], Field(min_length=1)] | None = None
    substring: _Position | None = None

    @property
    def acts_on_every_string(self) -> bool:
        return self.modules is None

    def verdict(self, design: StringDesign) -> str:
        every_module = self.modules is None or len(set(self.modules)) == design.modules
        whole_modules = self.substring is None or design.module.bypass_diodes <= 1
        return verdicts.LOW_CURRENT if every_module and whole_modules else verdicts.MISMATCH

    def incompatibility(self, design: StringDesign) -> str | None:
        substrings = max(design.module.bypass_diodes, 1)
        if (self.substring or 1) > substrings:
            return f"it names substring {self.substring}, but a module has {substrings}"
        return super().incompatibility(design)

    def _last_module(self) -> int:
        return max(self.modules or [1])

    def __str__(self) -> str:
        where = "every module"
        if self.modules:
            noun = "module" if len(self.modules) == 1 else "modules"
            where = f"{noun} {', '.join(map(str, self.modules))}"
        part = f"substring {self.substring} of " if self.substring else ""
        return f"{part}{where} shaded to {100 * self.light:g} %"


class Soiling(_Fault):
    """Uniform dirt that blocks the fraction `loss` of the irradiance."""

    made_by_relay: ClassVar[bool] = False

    kind: Literal["soiling"] = "soiling"
    loss: float = Field(gt=0, lt=1)

    @property
    def acts_on_every_string(self) -> bool:
        return True

    def verdict(self, design: StringDesign) -> str:
        return verdicts.LOW_CURRENT

    def __str__(self) -> str:
        return f"{100 * self.loss:g} % soiling"


class SeriesArc(_Fault):
    """A steady series arc inside one module's terminals.

    It drops constant `volts` (Cassie, CIGRE report, 1939), dissipates constant `watts` (Mayr, 1943,
    doi:10.1007/BF02084317), or is both in series (Habedank, IEEE Transactions on Power Delivery
    8(4), 1921-1925, 1993).
    """

    made_by_relay: ClassVar[bool] = False

    kind: Literal["series_arc"] = "series_arc"
    volts: float | None = Field(default=None, gt=0, le=200)
    watts: float | None = Field(default=None, gt=0, le=2000)
    module: _Position = 1

    @model_validator(mode="after")
    def _require_volts_or_watts(self) -> Self:
        if not (self.volts or self.watts):
            raise ValueError("give volts, watts or both")
        return self

    def verdict(self, design: StringDesign) -> str:
        return verdicts.LOW_VOLTAGE

    def _last_module(self) -> int:
        return self.module

    def __str__(self) -> str:
        sizes = (
            f"{size:g} {unit}" for size, unit in ((self.volts, "V"), (self.watts, "W")) if size
        )
        return f"{' and '.join(sizes)} arc in module {self.module}"


class SeriesResistance(_Fault):
    """A resistor in the positive lead."""

    kind: Literal["series_resistance"] = "series_resistance"
    ohm: float = Field(gt=0, le=1e9)

    def verdict(self, design: StringDesign) -> str:
        return verdicts.SERIES_RESISTANCE

    def __str__(self) -> str:
        return f"{self.ohm:g} Ω in series"


class Shunt(_Fault):
    """A resistor across the whole string."""

    kind: Literal["shunt"] = "shunt"
    ohm: float = Field(gt=0, le=1e9)

    def verdict(self, design: StringDesign) -> str:
        return verdicts.SHUNT

    def __str__(self) -> str:
        return f"{self.ohm:g} Ω shunt"


class ShortedModules(_Fault):
    """A short across the `count` modules nearest the negative end."""

    kind: Literal["shorted_modules"] = "shorted_modules"
    count: _Position

    def verdict(self, design: StringDesign) -> str:
        return verdicts.LOW_VOLTAGE

    def incompatibility(self, design: StringDesign) -> str | None:
        if self.count == design.modules:
            return "it shorts the whole string; leave at least one module"
        return super().incompatibility(design)

    def _last_module(self) -> int:
        return self.count

    def __str__(self) -> str:
        return "1 module shorted" if self.count == 1 else f"{self.count} modules shorted"


class GroundFault(_Fault):
    """A resistor from the lead above one module to the grounded negative end."""

    kind: Literal["ground_fault"] = "ground_fault"
    ohm: float = Field(ge=0, le=1e9)
    above_module: _Position

    def verdict(self, design: StringDesign) -> str:
        # Below Voc / Isc the resistor takes all the modules' current, and their voltage collapses.
        collapse_ohm = self.above_module * design.module.v_oc / design.module.i_sc
        return verdicts.LOW_VOLTAGE if self.ohm < collapse_ohm else verdicts.SHUNT

    def _last_module(self) -> int:
        return self.above_module

    def __str__(self) -> str:
        return f"{self.ohm:g} Ω to ground above module {self.above_module}"


class OpenString(_Fault):
    """A break in the string, or in `count` of the strings in parallel under its name."""

    kind: Literal["open_string"] = "open_string"
    count: _Position | None = None

    @property
    def strings_opened(self) -> int:
        """The number of strings that it opens."""
        return self.count or 1

    def verdict(self, design: StringDesign) -> str:
        return verdicts.OPEN_CIRCUIT

    def incompatibility(self, design: StringDesign) -> str | None:
        if self.strings_opened > design.parallel:
            return f"it opens {self.count} strings, but `parallel` is {design.parallel}"
        return None

    def __str__(self) -> str:
        return "open string" if self.strings_opened == 1 else f"{self.count} open strings"


Fault = Annotated[
    Shade
    | Soiling
    | SeriesArc
    | SeriesResistance
    | Shunt
    | ShortedModules
    | GroundFault
    | OpenString,
    Field(discriminator="kind"),
]


def expected_verdict(faults: Sequence[Fault], design: StringDesign) -> str | None:
    """Return the verdict that a string with all these faults should get.

    It is None if they call for different verdicts, since either label would mislead training.
    """
    expected = {fault.verdict(design) for fault in faults}
    if verdicts.OPEN_CIRCUIT in expected:
        return verdicts.OPEN_CIRCUIT
    return expected.pop() if len(expected) == 1 else None
