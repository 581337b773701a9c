"""Pure numerics: curves, PV physics and diagnosis. No files, sockets or clock."""
