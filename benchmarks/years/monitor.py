"""The monitor's alarms on strings that share an inverter. The array is simulated.

Run it with `python -m benchmarks.years.monitor`.
"""

import numpy as np

from tests.analysis.shared_inverter import CASES, share_out

# The last release on the same samples: the share out of limits for healthy strings, and for S1.
_LAST_RELEASE = {
    "two shorted modules": (0.99, 1.0),
    "three shaded modules": (1.0, 1.0),
    "clipping, no fault": (0.67, 0.67),
    "clipping in the baseline too, no fault": (0.0, 0.0),
    "clipping with no datasheet, no fault": (0.0, 0.0),
    "clipping and a short": (0.0, 0.48),
    "clipping and 20 % less light": (0.0, 0.0),
    "clipping and an open string": (0.0, 0.98),
    "open since the baseline": (0.0, 0.0),
    "the same with no datasheet": (0.0, 0.0),
}


def main() -> None:
    """Print each figure beside its target and the last release's."""
    print("Samples out of limits on four strings at one inverter (simulated).")
    print("Target: under 1 % for healthy strings, and over 90 % for a faulty S1.")
    for name, case in CASES.items():
        shares = share_out(case, samples=120, seed=1)
        healthy = np.mean([shares[string] for string in ("S2", "S3", "S4")])
        before = "{:.0%} and {:.0%}".format(*_LAST_RELEASE[name])
        print(f"  {name}: healthy {healthy:.1%}, S1 {shares['S1']:.0%} (last release {before})")


if __name__ == "__main__":
    main()
