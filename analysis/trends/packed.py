"""A list of small records that takes little memory."""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Generic, TypeVar

_Row = TypeVar("_Row")
# Rows. Any size of some hundreds would do.
_CHUNK_SIZE = 1000


class PackedRows(Generic[_Row]):
    """Reads all of the rows at once, and keeps them as bytes, in about a fifth of the memory."""

    def __init__(self, rows: Iterable[_Row]) -> None:
        remaining = iter(rows)
        chunks = iter(lambda: list(islice(remaining, _CHUNK_SIZE)), [])
        self._chunks = [pickle.dumps(chunk) for chunk in chunks]

    def __iter__(self) -> Iterator[_Row]:
        for chunk in self._chunks:
            yield from pickle.loads(chunk)
