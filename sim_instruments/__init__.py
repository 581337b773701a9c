"""SCPI servers on loopback sockets, and the simulated plant behind them."""
