"""Users' files in, whatever their layout; the exchange CSV, a summary and HDF5 out."""
