"""Two curves made by pvlib, and what the tests of importing need to write and read them."""

from datetime import UTC, datetime
from typing import NamedTuple

import xlsxwriter

from bench import Workspace
from tests.support import pvlib_curve


class Sample(NamedTuple):
    v: list[float]
    i: list[float]
    irradiance: float
    temp: float
    time: datetime
    p_mp: float

    def rows(self, form="{v},{i}"):
        return "".join(
            form.format(v=v, i=i, p=round(v * i, 3), n=n, ma=round(i * 1e3, 1), mv=round(v * 1e3))
            + "\n"
            for n, (v, i) in enumerate(zip(self.v, self.i, strict=True))
        )


def _sample(irradiance, temp, hour):
    v, i, truth = pvlib_curve(irradiance, temp, points=30)
    time = datetime(2026, 4, 15, hour, 5, tzinfo=UTC)
    points = ((x.round(3) + 0.0).tolist() for x in (v, i))
    return Sample(*points, irradiance, temp, time, round(float(truth["p_mp"]), 1))


A, B = _sample(812.5, 45.0, 11), _sample(640.0, 35.0, 13)


def join(values, separator=","):
    return separator.join(map(str, values))


def load(folder, data, name="curves.csv", **options):
    """The traces that were stored, and the warnings as one text."""
    path, warnings = folder / name, []
    if isinstance(data, dict):
        write_workbook(path := path.with_suffix(".xlsx"), data)
    else:
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
    workspace = Workspace(folder / "lab", warn=warnings.append)
    workspace.import_files(path, **options)
    return workspace.traces(), "\n".join(warnings)


def write_workbook(path, sheets):
    options = {"default_date_format": "yyyy-mm-dd hh:mm", "remove_timezone": True}
    with xlsxwriter.Workbook(path, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)


def points(*curves):
    """Of samples or of traces."""
    return [
        (c.v, c.i) if isinstance(c, Sample) else (c.voltage.tolist(), c.current.tolist())
        for c in curves
    ]


def conditions(*curves):
    return [
        (c.irradiance, c.temp if isinstance(c, Sample) else c.module_temp, c.time) for c in curves
    ]
