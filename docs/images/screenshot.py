"""Makes the README's pictures from the real app: `python -m docs.images.screenshot`."""

import asyncio
import re
import tempfile
from pathlib import Path

from tests.bench import long_schedule
from tests.bench.app_driver import User, drive

_FAULTS = [
    ("S2", 23, 900, '{ kind = "shade", modules = [3, 4], light = 0.35 }'),
    ("S4", 48, 900, '{ kind = "series_resistance", ohm = 9 }'),
]


async def _save(user: User, name: str) -> None:
    await asyncio.sleep(1)
    # Rich links to a web font; without it the viewer's own monospace font is used.
    picture = re.sub(r"@font-face \{.*?\}", "", user.app.export_screenshot(), flags=re.DOTALL)
    picture = picture.replace("<svg ", '<svg xml:space="preserve" ', 1)
    Path(__file__).with_name(name).write_text(picture, encoding="utf-8")


async def _tour(user: User) -> None:
    await user.press("down s", "S2: mismatch", "Done.")
    await _save(user, "bench.svg")
    await user.press("5", "series_resistance", "ALERT")
    await _save(user, "lost-power.svg")


with tempfile.TemporaryDirectory() as folder:
    long_schedule.site(Path(folder), "2026-06-01", _FAULTS, [], 30).schedule(days=3.1)
    drive(folder, _tour, size=(136, 34))
