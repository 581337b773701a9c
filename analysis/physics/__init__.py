"""PV physics: modules, faults and the circuit solver."""
