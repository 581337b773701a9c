"""The tables and keys of bench.toml. Units are SI, °C and degrees of angle.

docs/bench-file.md describes each key. The defaults and bounds are chosen by judgement.
"""

from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, Field, model_validator

from analysis.curves.names import Name
from analysis.monitoring.snapshots import Tap
from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.faults import Fault
from analysis.physics.sun import Plane
from analysis.table import Table
from bench.config import cec
from bench.config.monitor import Channel, MonitorSettings, taps_of
from bench.config.sensor_tables import Sensors
from bench.config.simulation_tables import Simulation
from sequences.schedule.settings import ScheduleSettings
from sequences.sweep.settings import SweepSettings

_FORMAT_VERSION = 1
# A channel of a switch unit, or a relay or an input of a relay board, which count from 0.
SwitchChannel = Annotated[int, Field(ge=0, le=65535)]


def time_zone(name: str) -> ZoneInfo:
    """Return the time zone with this IANA name, or raise `ValueError`."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone; use a name like Europe/Madrid") from None


def _check_format_version(version: int) -> int:
    if version != _FORMAT_VERSION:
        raise ValueError(f"this ivbench reads format {_FORMAT_VERSION}; upgrade it")
    return version


class Site(Table):
    """[site]: where the array stands, and the extreme weather that ratings are checked for."""

    name: Name = "ivbench"
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] = "UTC"
    latitude: float = Field(default=35.05, ge=-90, le=90)
    longitude: float = Field(default=-106.54, ge=-180, le=180)
    tilt: float = Field(default=35, ge=0, le=90)
    azimuth: float = Field(default=180, ge=0, le=360)
    coldest_cell_temp: float = Field(default=-20, ge=-60, le=25)
    highest_irradiance: float = Field(default=1250, ge=1000, le=2000)
    tariff: float | None = Field(default=None, ge=0, le=1e6)
    currency: Name = "money"


class Module(Datasheet):
    """[modules.NAME]: a module's datasheet.

    With `cec`, ratings that are left out come from the CEC table. `sandia` is the module's name in
    pvlib's Sandia table.
    """

    cec: str | None = None
    sandia: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_from_cec_table(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(table.get("cec"), str):
            return cec.ratings(table["cec"]) | table
        return table


class Rating(Table):
    """A tracer's ratings in V, A and W. They stand in for unknown ones, or lower known ones."""

    voltage: float = Field(gt=0)
    current: float = Field(gt=0)
    power: float = Field(gt=0)


class Instrument(Table):
    """[instruments.NAME]: an instrument's model, its VISA address and the link's settings.

    `unit`, `parity`, `stop_bits` and `framing` are for Modbus, and default to the model's factory
    settings. A switch's `other_drives` switch something other than a contactor.
    """

    model: str
    resource: str = ""
    timeout: float = Field(default=2.0, ge=0.05, le=60)
    visa_library: str = "@py"
    baud_rate: int = Field(default=9600, ge=1200, le=921_600)
    rating: Rating | None = None
    four_wire: bool = False
    nplc: float = Field(default=1, ge=0.01, le=10)
    unit: int | None = Field(default=None, ge=0, le=255)
    parity: Literal["none", "even", "odd"] | None = None
    stop_bits: Literal[1, 2] | None = None
    framing: Literal["tcp", "rtu"] | None = None
    other_drives: list[SwitchChannel] = []


class ContactorType(Table):
    """[contactors.NAME]: what a type of contactor can carry and break, in V and A of DC."""

    max_voltage: float = Field(gt=0)
    max_current: float = Field(gt=0)
    breaking_voltage: float = Field(default=0, ge=0)
    breaking_current: float = Field(default=0, ge=0)
    settle_time: float = Field(default=0.05, gt=0, le=10)


class Crosspoint(Table):
    """A relay of a matrix card. Slots, rows and columns count from 1."""

    slot: int = Field(ge=1)
    row: int = Field(ge=1)
    column: int = Field(ge=1)


class Contact(Table):
    """One contactor: its type, the channel that drives its coil, and its auxiliary input.

    A bench with several switches names the drive's in `instrument`. The auxiliary input is on the
    same one, unless `aux_instrument` names another.
    """

    contactor: str
    instrument: str | None = None
    drive: SwitchChannel | None = None
    crosspoint: Crosspoint | None = None
    aux_instrument: str | None = None
    aux: SwitchChannel | None = None

    @model_validator(mode="after")
    def _has_one_drive(self) -> Self:
        if (self.drive is None) == (self.crosspoint is None):
            raise ValueError("give either a drive channel or a matrix's crosspoint")
        return self


class FaultRelay(Table):
    """[[strings.NAME.faults]]: a fault, the contact that makes it, and its resistor's rating."""

    fault: Fault
    relay: Contact
    resistor_watts: float = Field(default=0, ge=0)


class String(Table):
    """[strings.NAME]: identical modules in series, with their thermocouple and contacts.

    `parallel` such strings may be joined under the one name. `tilt` and `azimuth` give its plane,
    if that is not the site's.
    """

    module: str
    modules: int = Field(ge=1, le=200)
    parallel: int = Field(default=1, ge=1, le=100)
    tilt: float | None = Field(default=None, ge=0, le=90)
    azimuth: float | None = Field(default=None, ge=0, le=360)
    thermocouple: Channel | None = None
    tracer: Contact | None = None
    inverter: Contact | None = None
    faults: list[FaultRelay] = []


class Alerts(Table):
    """[alerts]: after how many traces an alert opens and closes, and the hook's command."""

    open_after: int = Field(default=2, ge=1, le=100)
    close_after: int = Field(default=3, ge=1, le=100)
    min_loss_pct: float = Field(default=3, ge=0, le=100)
    command: Annotated[list[str], Field(min_length=1)] | None = None
    command_timeout: float = Field(default=30, gt=0, le=3600)
    blind_after_days: float = Field(default=3, gt=0, le=366)


class Safety(Table):
    """[safety]: how the bench watches for people, and what it does after a power cut.

    `other_drives` are channels of the drive cards that switch something other than a contactor.
    """

    check_seconds: float = Field(default=25, ge=1, le=30)
    resume_after_power_cut: bool = False
    other_drives: list[SwitchChannel] = []


class BenchConfig(Table):
    """The whole of bench.toml. `bench.config.checks` has the rules that span tables."""

    format: Annotated[int, AfterValidator(_check_format_version)] = _FORMAT_VERSION
    site: Site = Site()
    modules: dict[Name, Module] = {}
    instruments: dict[Name, Instrument] = {}
    sensors: Sensors = Sensors()
    contactors: dict[Name, ContactorType] = {}
    strings: dict[Name, String] = {}
    safety: Safety = Safety()
    sweep: SweepSettings = SweepSettings()
    schedule: ScheduleSettings | None = None
    monitor: MonitorSettings = MonitorSettings()
    alerts: Alerts = Alerts()
    simulation: Simulation | None = None

    @property
    def taps(self) -> list[Tap]:
        """Every channel that the monitor reads."""
        return [tap for entry in self.monitor.channels for tap in taps_of(entry, self.designs)]

    @property
    def designs(self) -> dict[str, StringDesign]:
        """Each string's module type and number of modules, by the string's name."""
        return {
            name: StringDesign(self.modules[string.module], string.modules, string.parallel)
            for name, string in self.strings.items()
        }

    def plane(self, string: str) -> Plane | None:
        """Return a string's place and plane, or None unless bench.toml states them.

        A string with no table, or with no `tilt` or `azimuth`, takes the site's. Defaults are no
        statement. Nor is the simulator's site on a real bench, where `init` once wrote it.
        """
        keys = {"latitude", "longitude", "tilt", "azimuth"}
        stated = self.site.model_dump(include=keys, exclude_unset=True)
        if not self.simulation and stated == Site().model_dump(include=keys):
            return None
        if string in self.strings:
            stated |= self.strings[string].model_dump(include=keys, exclude_none=True)
        if stated.get("tilt") == 0:
            stated.setdefault("azimuth", self.site.azimuth)  # A level plane faces nowhere.
        return Plane(**stated) if stated.keys() == keys else None
