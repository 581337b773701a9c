"""The terminal app."""

import os

# Read when Textual is imported. Changing screens takes two frames, each of which waits for a tick.
os.environ.setdefault("TEXTUAL_FPS", "240")
os.environ.setdefault("TEXTUAL_ANIMATIONS", "none")
