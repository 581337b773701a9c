"""The rule for text that users give: names of strings and traces, and labels."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator

LONGEST_NAME = 200


def checked_name(text: str) -> str:
    """Any visible text on one line. Control characters would act on a terminal, not show."""
    if not text or text != text.strip():
        raise ValueError("must not be empty, or begin or end with a space")
    if len(text) > LONGEST_NAME:
        raise ValueError(f"must be at most {LONGEST_NAME} characters long")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in text):
        raise ValueError("must not hold line breaks or control characters")
    # macOS and Windows spell an accent in different ways, and one string must not become two.
    return unicodedata.normalize("NFC", text)


Name = Annotated[str, AfterValidator(checked_name)]
