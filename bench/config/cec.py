"""Looks up module datasheets in the California Energy Commission's table that ships with pvlib."""

import csv
import difflib
import re
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from analysis.physics.datasheet import Datasheet

_COLUMNS = {
    "v_oc": "V_oc_ref",
    "i_sc": "I_sc_ref",
    "v_mp": "V_mp_ref",
    "i_mp": "I_mp_ref",
    "alpha_sc": "alpha_sc",
    "beta_voc": "beta_oc",
    "gamma_pmp": "gamma_r",
}
# The table's "Thin Film" covers every kind, and some crystalline modules too, so it names none.
_TECHNOLOGIES = {"Mono-c-Si": "monosi", "Multi-c-Si": "multisi", "CdTe": "cdte", "CIGS": "cigs"}
# The plausible Voc of one silicon cell, in V. Chosen by judgement.
_MIN_CELL_V_OC, _MAX_CELL_V_OC = 0.55, 0.8
# For "did you mean": difflib's similarity (0 to 1) and a count. Chosen by judgement.
_MIN_SIMILARITY, _MAX_SUGGESTIONS = 0.7, 3


def datasheet(name: str) -> Datasheet:
    """Return the datasheet of the named module. Raises `ValueError` for an unknown name."""
    return Datasheet(**ratings(name))


def ratings(name: str) -> dict[str, Any]:
    """Return the named module's ratings at STC, under the keys of a [modules.NAME] table."""
    with _table_path().open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        header = next(rows)
        # Two more header rows hold the units and SAM's variable names.
        modules = {row[0]: row for row in islice(rows, 2, None)}
    row = dict(zip(header, modules[match_name(name, list(modules), "CEC")], strict=False))
    values: dict[str, Any] = {key: float(row[column]) for key, column in _COLUMNS.items()}
    if technology := _TECHNOLOGIES.get(row["Technology"]):
        values["technology"] = technology
    # The table counts both halves of half-cut cells, which are not in series.
    if _MIN_CELL_V_OC < values["v_oc"] / int(row["N_s"]) < _MAX_CELL_V_OC:
        values["cells"] = int(row["N_s"])
    return values


def match_name(name: str, names: list[str], table: str) -> str:
    """Return the one entry of `names` that `name` spells, or raise `ValueError` with suggestions.

    Case and punctuation are ignored, so pvlib's spelling with underscores works too. `table` is
    the table's name, for the message.
    """
    if name in names:
        return name
    wanted = _normalize(name)
    matches = [candidate for candidate in names if _normalize(candidate) == wanted]
    if len(matches) == 1:
        return matches[0]
    suggestions = (matches or _similar_names(wanted, names))[:_MAX_SUGGESTIONS]
    hint = f"did you mean {' or '.join(map(repr, suggestions))}? If not, " if suggestions else ""
    raise ValueError(f"{name!r} is not one module of the {table} table; {hint}go by its datasheet")


def _table_path() -> Path:
    """Find the newest CEC table without importing pvlib, which takes a second."""
    spec = find_spec("pvlib")
    folder = Path(spec.origin).parent if spec and spec.origin else Path()
    tables = sorted((folder / "data").glob("sam-library-cec-modules-*.csv"))
    if not tables:
        raise ValueError("this pvlib has no CEC table; give the datasheet's values instead")
    return tables[-1]


def _normalize(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _similar_names(wanted: str, names: list[str]) -> list[str]:
    """Return the names that contain the normalized name `wanted`, or else the closest ones."""
    originals = {_normalize(name): name for name in names}
    containing = [key for key in originals if wanted and wanted in key]
    keys = containing or difflib.get_close_matches(wanted, originals, cutoff=_MIN_SIMILARITY)
    return [originals[key] for key in keys]
