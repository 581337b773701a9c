"""The report's figures as CSV: the rows and keys that --json prints."""

import csv
import io
from typing import TYPE_CHECKING

from bench.exchange import columns

if TYPE_CHECKING:
    from bench.report.content import Report


def as_csv(report: "Report") -> str:
    rows, text = report.records(), io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    for row in rows:
        writer.writerow({k: columns.escape(v) if isinstance(v, str) else v for k, v in row.items()})
    return text.getvalue()
