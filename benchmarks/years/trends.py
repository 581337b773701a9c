"""Degradation over three simulated years, and a simulated year of morning shade.

The curves are pvlib's. The irradiance sensor errs by 1.5 % with the season, by 0.3 % for a month
at a time, by 0.4 % for two days at a time, and by 0.3 % in each trace.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tests.analysis import slow_years

_DAYS, _RATE, _TOLERANCE = 1096, -0.8, 0.15
_FIRST_SEED = 1000
# Measured once with the last release, on the same year of shade. It gave no degradation rate.
_LAST_RELEASE_SHADE = "1 finding, never listed for repair; 202 alerts"


def measure(seeds: int = 100) -> Iterator[tuple[str, str]]:
    rate, low, high = _rates(_RATE, seeds)
    yield (
        f"Simulated loss of 0.8 % a year: median rate; of {seeds} seeds, within 0.15",
        f"{np.median(rate):.2f}; {np.sum(np.abs(rate - _RATE) <= _TOLERANCE)} "
        "(target: found within 0.15; last release: no rate)",
    )
    yield (
        "Intervals that hold the truth; their median width",
        f"{np.sum((low <= _RATE) & (high >= _RATE))} of {seeds}; {np.median(high - low):.2f} "
        "(target: 90 of 100; last release: none)",
    )
    _, low, high = _rates(0.0, seeds // 5)
    yield "With no loss, intervals that hold zero", f"{np.sum(low * high <= 0)} of {len(low)}"
    with tempfile.TemporaryDirectory() as folder:
        yield from _through_the_workspace(Path(folder))


def _rates(truth: float, seeds: int) -> np.ndarray:
    """Return the rates, lows and highs. A seed that gives no rate counts as a miss."""
    rows = []
    first = _FIRST_SEED if truth else 2 * _FIRST_SEED
    for seed in range(first, first + seeds):
        trends = slow_years.trends_of(slow_years.traces(seed, _DAYS, rate=truth))
        found = trends.by_string["S1"].degradation
        rows.append((found.pct_per_year, found.low, found.high) if found else (np.inf,) * 3)
    return np.array(rows).T


def _through_the_workspace(folder: Path) -> Iterator[tuple[str, str]]:
    for seed in range(_FIRST_SEED, _FIRST_SEED + 2):
        aged = slow_years.imported(folder / str(seed), slow_years.traces(seed, _DAYS, rate=_RATE))
        (row,) = aged.report().trends.degradation_rows()
        yield (
            f"Seed {seed}, imported, trained and reported",
            "{pct_per_year:.2f} ({pct_per_year_low:.2f} to {pct_per_year_high:.2f})".format(**row),
        )
    shaded = slow_years.imported(folder / "shade", slow_years.shaded_year(_FIRST_SEED))
    rows = [row for row in shaded.report().records() if row["kind"] == "finding"]
    faults = [row for row in rows if row["verdict"] not in ("normal", "unknown", "invalid")]
    shade = [row for row in faults if row["cause"] or row["verdict"] == "mismatch"]
    others = {row["verdict"]: row["traces"] for row in faults if row not in shade}
    log = slow_years.logged_alerts(
        shaded.path, slow_years.remembering(shaded), shaded.traces(), restart_every=500
    )
    yield (
        "Simulated year of morning shade: findings; alerts, with restarts",
        f"{len(shade)}; {sum(entry['kind'] == 'alert_opened' for entry in log)} "
        f"(target: 1 finding; last release: {_LAST_RELEASE_SHADE})",
    )
    yield (
        "Its other faults' traces, with one winter week as the baseline",
        f"{others} (last release: 4 of low_voltage)",
    )


def main() -> None:
    for name, figure in measure():
        print(f"{name}: {figure}", flush=True)


if __name__ == "__main__":
    main()
