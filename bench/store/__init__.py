"""Traces, labels and models in HDF5. No file is ever changed in place."""
