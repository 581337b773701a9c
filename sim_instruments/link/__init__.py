"""The links of the simulated instruments, whatever their protocol: sockets and failures."""
