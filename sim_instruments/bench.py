"""A running simulated bench: the plant, and its instruments listening on loopback."""

from collections.abc import Mapping

from analysis.physics.faults import Fault
from sim_instruments.catalog import SIMULATORS
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi.server import Server


class SimulatedBench:
    def __init__(self, plant: Plant, models: Mapping[str, str]) -> None:
        """`models` maps each instrument's name to its model."""
        self.plant = plant
        self.devices = {name: SIMULATORS[model](plant) for name, model in models.items()}
        self.server = Server(self.devices)

    def place(self, string: str, fault: Fault) -> None:
        """Do what an operator would do by hand, such as laying a shade cloth."""
        with self.server.lock:
            self.plant.placed_faults[string].append(fault)

    def remove(self, string: str, fault: Fault) -> None:
        with self.server.lock:
            self.plant.placed_faults[string].remove(fault)

    def close(self) -> None:
        self.server.catch_up()
        self.server.close()
        self.plant.advance()
