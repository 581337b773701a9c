"""A plant that is served on the virtual clock, from the tables that a test gives."""

from contextlib import closing, contextmanager

from bench.config.bench_file import BenchFile
from bench.control import simulation
from sim_instruments.clock import VirtualClock
from sim_instruments.plant.weather import SteadySun

# By Faiman's model with pvlib's factors, in air of 20 °C and 800 W/m², less the 1.6 K to the back.
BACK_TEMP = 20 + 800 / (25 + 6.84) - 1.6
_BASE = """
[modules.m]
v_oc = 44.4
i_sc = 5.4
v_mp = 35.4
i_mp = 4.95
alpha_sc = 0
beta_voc = -0.15
bifaciality = 0.8
[contactors.k]
max_voltage = 1000
max_current = 20
breaking_voltage = 1000
breaking_current = 20
[instruments.load]
model = "ea-elr"
"""


def string(name="S1", keys=""):
    return f'\n[strings.{name}]\nmodule = "m"\nmodules = 2\n{keys}\n'


def bench_file(folder, tables):
    (folder / "bench.toml").write_text(_BASE + tables, "utf-8")
    return BenchFile.read(folder / "bench.toml", print)


@contextmanager
def served(folder, tables, settings="", has_sky=False):
    """In steady sun of 800 W/m², or else under the site's sky from 8:00 solar time."""
    bench = bench_file(folder, f"{tables}\n[simulation]\n{settings}")
    config = bench.config
    weather = simulation.build_sky(config, config.simulation) if has_sky else SteadySun(800)
    clock = VirtualClock(simulation.clock_start_time(config, config.simulation))
    with closing(simulation.start(bench, weather, clock)) as simulated:
        yield simulated


def pass_time(simulated, seconds):
    with simulated.server.lock:
        simulated.server.catch_up()
        simulated.plant.clock.sleep(seconds)
        simulated.plant.advance()


def closed_contacts(simulated):
    pass_time(simulated, 0.1)
    return sorted(f"{c.string} {c.purpose}" for c in simulated.plant.closed)
