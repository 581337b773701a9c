"""The lost-power report: its findings, and the files that it can be saved as."""

from pathlib import Path

from bench.files.atomic import atomic_write, checked_output_path
from bench.report.findings import MIN_STC_IRRADIANCE, Findings
from bench.report.rows import as_csv


class Report(Findings):
    """What faults have cost and what to repair first, which can be saved as a page or as CSV."""

    def save(self, *, html: str | Path | None = None, csv: str | Path | None = None) -> None:
        """Write the report as an HTML page, as CSV, or both. A bad path writes neither."""
        contents = {}
        if html:
            contents[checked_output_path(Path(html))] = self._as_html().encode()
        if csv:
            # Excel misreads accents without the byte-order mark.
            contents[checked_output_path(Path(csv))] = as_csv(self.records()).encode("utf-8-sig")
        for path, content in contents.items():
            with atomic_write(path) as file:
                file.write(content)

    def _as_html(self) -> str:
        # Jinja and Matplotlib are slow to import.
        from bench.report.page import as_html

        # The curve of each repair comes first, then the latest of each other string by name.
        strings_to_repair = {repair.finding.string for repair in self.repairs}
        others = {
            finding.string: example
            for finding in self.lost.findings
            if finding.is_latest
            and finding.string not in strings_to_repair
            and (example := self.example(finding))
        }
        return as_html(
            [repair.diagnosis for repair in self.repairs] + [others[s] for s in sorted(others)],
            self.zone,
            report=self,
            lost=self.lost,
            history=self.history,
            strings=sorted({finding.string for finding in self.lost.findings}),
            min_stc_irradiance=MIN_STC_IRRADIANCE,
        )
