"""What bench.toml says of one string, in a form that can be stored and compared."""

from typing import Any

from analysis.diagnosis.setup import SensorSetup, Setup
from analysis.physics.datasheet import Datasheet
from analysis.quantities import IRRADIANCE, MODULE_TEMP, REAR_IRRADIANCE
from bench.config.schema import BenchConfig
from bench.config.sensor_inputs import listed_by_string

_MODEL_INPUTS = (IRRADIANCE.name, MODULE_TEMP.name, REAR_IRRADIANCE.name)


def string_setup(config: BenchConfig, name: str) -> Setup:
    """Return a string's design, plane and sensors. One with no table has only the site's plane."""
    if name not in config.strings:
        return Setup(plane=config.plane(name))
    string = config.strings[name]
    ratings = config.modules[string.module].model_dump(include=set(Datasheet.model_fields))
    sensors = {
        quantity: SensorSetup(source=listed.source, gain=listed.scale[0], offset=listed.scale[1])
        for quantity, listed in listed_by_string(config)[name].items()
        if quantity in _MODEL_INPUTS
    }
    return Setup(
        datasheet=Datasheet(**ratings),
        modules=string.modules,
        parallel=string.parallel,
        plane=config.plane(name),
        sensors=sensors,
    )


def describe_string(config: BenchConfig, name: str) -> dict[str, Any]:
    """Return a string's setup as JSON values."""
    return string_setup(config, name).model_dump(mode="json", exclude_none=True)
