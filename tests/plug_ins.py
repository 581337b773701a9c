"""Installs a user's own drivers, as a package with entry points would."""

import sys

from bench.config import catalog


def install(folder, monkeypatch, source, **models):
    """Make `source` a module, and register its classes. `models` maps each name to its class."""
    site = folder / "site-packages"
    package = site / "own_drivers-1.dist-info"
    package.mkdir(parents=True)
    (site / "own_drivers.py").write_text(source)
    (package / "METADATA").write_text("Name: own_drivers\nVersion: 1\n")
    lines = [f"{model.replace('_', '-')} = own_drivers:{name}" for model, name in models.items()]
    (package / "entry_points.txt").write_text("\n".join(["[ivbench.drivers]", *lines]))
    monkeypatch.syspath_prepend(site)
    sys.modules.pop("own_drivers", None)
    catalog.driver_class.cache_clear()
    return site
