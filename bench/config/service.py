"""A systemd unit that keeps a workspace's schedule."""

import getpass
import sys
from importlib import resources
from pathlib import Path


def systemd_unit(folder: Path) -> str:
    def quoted(word: str) -> str:
        for special, spelt in (
            ("\\", "\\\\"),
            ('"', '\\"'),
            ("%", "%%"),
            ("$", "$$"),
            ("\n", "\\n"),
        ):
            word = word.replace(special, spelt)
        return f'"{word}"'

    # -P keeps the current folder from shadowing ivbench's packages.
    command = f"{quoted(sys.executable)} -P -m bench -C {quoted(str(folder.resolve()))}"
    template = resources.files("bench.config") / "templates" / "ivbench.service"
    return template.read_text(encoding="utf-8").format(user=getpass.getuser(), command=command)
