"""Datasheets by name, from the California Energy Commission's table that ships with pvlib."""

import csv
import difflib
import re
from importlib.util import find_spec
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
}


def datasheet(name: str) -> Datasheet:
    return Datasheet(**ratings(name))


def ratings(name: str) -> dict[str, Any]:
    with _table().open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        heading = next(rows)
        next(rows), next(rows)
        modules = {row[0]: row for row in rows}
    row = dict(zip(heading, modules[one_named(name, list(modules), "CEC")], strict=False))
    found: dict[str, Any] = {key: float(row[column]) for key, column in _COLUMNS.items()}
    # The table counts both halves of half-cut cells, which are not in series.
    if 0.55 < found["v_oc"] / int(row["N_s"]) < 0.8:
        found["cells"] = int(row["N_s"])
    return found


def one_named(name: str, names: list[str], table: str) -> str:
    """Case and punctuation are ignored, so pvlib's spelling with underscores works too."""
    wanted = _plain(name)
    matches = [name] if name in names else [each for each in names if _plain(each) == wanted]
    if len(matches) == 1:
        return matches[0]
    near = (matches or _near(wanted, names))[:3]
    hint = f"did you mean {' or '.join(map(repr, near))}? If not, " if near else ""
    raise ValueError(f"{name!r} is not one module of the {table} table; {hint}go by its datasheet")


def _table() -> Path:
    """Found without importing pvlib, which takes a second."""
    spec = find_spec("pvlib")
    folder = Path(spec.origin).parent if spec and spec.origin else Path()
    tables = sorted((folder / "data").glob("sam-library-cec-modules-*.csv"))
    if not tables:
        raise ValueError("this pvlib has no CEC table; give the datasheet's values instead")
    return tables[-1]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _near(wanted: str, names: list[str]) -> list[str]:
    plain = {_plain(name): name for name in names}
    holding = [each for each in plain if wanted and wanted in each]
    return [plain[each] for each in holding or difflib.get_close_matches(wanted, plain, cutoff=0.7)]
