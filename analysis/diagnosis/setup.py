"""What a string is made of and measured with, and how two such descriptions differ."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Self

from pydantic import ValidationError

from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.sun import Plane
from analysis.table import Table

# The key of a swept trace's provenance that holds its string's setup.
PROVENANCE_KEY = "setup"
# These tell one module from another. A datasheet's other keys only describe it more closely.
_RATINGS = ("v_oc", "i_sc", "v_mp", "i_mp")


class SensorSetup(Table):
    """Where a quantity is read, and the gain and the offset that scale its signal."""

    source: str
    gain: float
    offset: float

    def __str__(self) -> str:
        if self.source == "constant":
            return f"the constant {self.offset:g}"
        return f"{self.source} × {self.gain:.8g}" + (f" {self.offset:+.8g}" if self.offset else "")


class Setup(Table):
    """A string's modules, plane and sensors. With no `datasheet`, it has no table in bench.toml.

    `sensors` has the quantities that the healthy model takes, by name.
    """

    datasheet: Datasheet | None = None
    modules: int = 1
    parallel: int = 1
    plane: Plane | None = None
    sensors: dict[str, SensorSetup] = {}  # noqa: RUF012  pydantic copies it.

    @classmethod
    def parse(cls, values: object) -> Self | None:
        """Return the setup that these JSON values describe, or None if they describe none."""
        try:
            return cls.model_validate(values, strict=False)
        except ValidationError:
            return None

    @property
    def design(self) -> StringDesign | None:
        """The string's design, or None if it has no datasheet."""
        if self.datasheet is None:
            return None
        return StringDesign(self.datasheet, self.modules, self.parallel)

    def differences(self, later: "Setup") -> list[str]:
        """Return what a later setup contradicts, as in "modules was 10 and is 8".

        To state what was not known, such as a plane or a further sensor, contradicts nothing.
        """
        return [
            f"{name} was {_shown(before)} and is {_shown(after)}"
            for name, before, after in self._pairs(later)
            if before != after
        ]

    def _pairs(self, later: "Setup") -> Iterator[tuple[str, object, object]]:
        if self.plane and later.plane:
            names = ("latitude", "longitude", "tilt", "azimuth")
            yield from zip(names, astuple(self.plane), astuple(later.plane), strict=True)
        if not (self.datasheet and later.datasheet):
            return
        yield "modules", self.modules, later.modules
        yield "parallel", self.parallel, later.parallel
        for name in (*_RATINGS, "bifaciality"):
            before, after = getattr(self.datasheet, name), getattr(later.datasheet, name)
            yield f"the module's {name}", before, after
        for name, sensor in self.sensors.items():
            # As text, since another way to write the same gain may round differently.
            yield f"the {name} sensor", str(sensor), str(later.sensors.get(name, "gone"))


def _shown(value: object) -> str:
    return f"{value:.8g}" if isinstance(value, float) else str(value)
