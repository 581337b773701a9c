"""How soon the command answers.

Aim: --help within 3 times importing numpy.
"""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.racing import race
from tests.support import command_line


def measure() -> Iterator[tuple[str, str]]:
    commands = command_line("--help"), [sys.executable, "-c", "import numpy"]
    ours, peer = race(*(partial(subprocess.check_output, command) for command in commands))
    yield "--help, and importing numpy", f"{ours:.2f} s, {peer:.2f} s: {ours / peer:.1f} times"
