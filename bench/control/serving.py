"""Serves a workspace's simulated instruments in real time, to be driven as real hardware is."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from analysis.curves.flags import MAX_IRRADIANCE
from analysis.quantities import IRRADIANCE
from bench.config import bench_file, catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.simulation_tables import Simulation
from bench.control import simulation
from bench.errors import BadInputError
from bench.files.atomic import atomic_write
from bench.store.bench_state import BenchState
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import RealTime
from sim_instruments.plant.weather import SteadySun, Weather

_DEFAULT_IRRADIANCE = 900.0  # W/m²
_CLIENT_HEADER = "# Written by ivbench sim, which rewrites it each time it starts.\n"


@dataclass
class ServedBench:
    """The records that `sim --json` prints. `violations` is filled when the serving ends.

    `notes` are sentences on what bench.toml keeps from being simulated as asked.
    """

    instruments: list[dict[str, Any]] = field(default_factory=list)
    violations: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@contextmanager
def serve(
    bench: BenchFile, irradiance: float | Literal["auto"] | None, client: Path | None
) -> Iterator[ServedBench]:
    """Run the simulated instruments in real time until the block ends.

    The sun is steady at `irradiance` (W/m²). With "auto" it is at 900 W/m², and with None the
    site's weather runs from the first morning; in both cases, light that bench.toml fixes stays.
    A workspace that treats the instruments as real is written into `client`.
    """
    config, settings = bench.config, bench.config.simulation
    if settings is None or not config.instruments:
        missing = "instruments" if settings else "simulation"
        raise bench.source.error((missing,), "is missing; ivbench init DIR --sim array writes one")
    bench.require_sound_lines()
    if irradiance == "auto":
        irradiance = _DEFAULT_IRRADIANCE
    elif irradiance is not None:
        bench = _with_steady_light(bench, settings, irradiance)
    if client:
        _check_client_folder(client)
    weather: Weather = (
        simulation.build_sky(config, settings) if irradiance is None else SteadySun(irradiance)
    )
    clock = RealTime(simulation.clock_start_time(config, settings))
    with closing(simulation.start(bench, weather, clock)) as simulated:
        if client:
            _write_client_workspace(bench, simulated, client)
        served = ServedBench(notes=list(_notes(bench.config, simulated, irradiance)))
        for name, resource in simulated.server.resources.items():
            model = config.instruments[name].model
            role = getattr(catalog.driver_class(model), "role", None)
            record = {"name": name, "role": role, "model": model, "resource": resource}
            served.instruments.append(record)
        yield served
    served.violations += map(asdict, simulated.plant.damage.violations)


def _with_steady_light(bench: BenchFile, settings: Simulation, irradiance: float) -> BenchFile:
    if not 0 <= irradiance <= MAX_IRRADIANCE:
        raise BadInputError(f"--irradiance is {irradiance:g}; give 0 to {MAX_IRRADIANCE:g} W/m²")
    settings = settings.model_copy(update={"irradiance": irradiance})
    return replace(bench, config=bench.config.model_copy(update={"simulation": settings}))


def _notes(config: BenchConfig, simulated: SimulatedBench, sun: float | None) -> Iterator[str]:
    for name in config.instruments:
        if name not in simulated.ports:
            yield f"{name} has no simulator, so a client runs its own class."
    exposures = simulated.plant.layout.exposures
    if lit := [s for s in config.strings if exposures[s].steady.get(IRRADIANCE.name, sun) != sun]:
        yield f"The light on {', '.join(lit)} is steady, at the value that bench.toml gives."


def _check_client_folder(client: Path) -> None:
    """Refuse a folder whose bench.toml was not written by `serve`, since it would be replaced."""
    target = client / bench_file.FILE_NAME
    if client.exists() and not client.is_dir():
        raise BadInputError(f"{client}: is a file; give --client-dir a folder")
    if target.exists() and not target.read_bytes().startswith(_CLIENT_HEADER.encode()):
        raise BadInputError(
            f"{target}: was not written by ivbench sim; give --client-dir a new folder"
        )


def _write_client_workspace(bench: BenchFile, simulated: SimulatedBench, client: Path) -> None:
    for sequence in (bench.source.path.parent / "sequences").glob("*.toml"):
        if not (target := client / "sequences" / sequence.name).exists():
            with atomic_write(target) as file:
                file.write(sequence.read_bytes())
    # The plant is new, and its drives are not where the last one's were left.
    BenchState(client).forget_drives()
    # Written last, so that a script that waits for this file finds the sequences too.
    text = _CLIENT_HEADER + bench.text_without_simulation(simulated.server.resources)
    with atomic_write(client / bench_file.FILE_NAME) as file:
        file.write(text.encode())
