"""What all the store's files share: a kind, a format version and plain columns."""

import contextlib
import functools
import io
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from bench.files.atomic import new_file
from bench.store import names
from bench.store.troubles import too_new

FORMAT_VERSION = 1
# Smaller columns gain less from compression than its index costs.
_COMPRESS_FROM_BYTES = 8192
_CHUNK_BYTES = 65536


class DamagedFileError(Exception):
    pass


class GoneError(Exception):
    """A merge has removed the file since it was listed."""


@contextlib.contextmanager
def image(kind: str) -> Iterator[tuple[h5py.File, io.BytesIO]]:
    """A new file is built in memory, so that HDF5 itself never meets a full disk or a kill."""
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(format=kind, format_version=FORMAT_VERSION, software=software())
        yield file, content


def save(content: io.BytesIO, folder: Path, stamp: int, holds: names.Holding | None = None) -> Path:
    path = folder / names.name_for(content.getbuffer(), stamp, holds)
    with new_file(path) as target:
        target.write(content.getbuffer())
    return path


@functools.cache
def software() -> str:
    return f"ivbench {version('ivbench')}"


@contextlib.contextmanager
def opened(path: Path, kind: str | None) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if kind not in (None, file.attrs["format"]):
                raise ValueError(f"it does not hold {kind}")
            if (found := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise too_new(path, found, FORMAT_VERSION)
            yield file
    except (OSError, LookupError, ValueError, RuntimeError, TypeError) as error:
        if not (path.exists() or path.is_symlink()):
            raise GoneError from None
        raise DamagedFileError(f"{path} cannot be read ({error})") from error


def replaced_by(path: Path) -> list[str]:
    """The names of the files that were merged into this one."""
    with opened(path, None) as file:
        return get_text(file, "replaces") if "replaces" in file else []


def put(group: h5py.Group, name: str, values: ArrayLike, units: str | None = None) -> None:
    array = np.asarray(values)
    options = {}
    if array.nbytes >= _COMPRESS_FROM_BYTES:
        rows = min(max(_CHUNK_BYTES * len(array) // array.nbytes, 1), len(array))
        options = {
            "compression": "gzip",
            "shuffle": array.dtype.kind != "S",
            "fletcher32": True,
            "chunks": (rows, *array.shape[1:]),
        }
    dataset = group.create_dataset(name, data=array, **options)
    if units:
        dataset.attrs["units"] = units


def put_text(group: h5py.Group, name: str, texts: Sequence[str]) -> None:
    """Fixed-width UTF-8, since HDF5 cannot compress strings of variable length."""
    encoded = [text.encode() for text in texts]
    width = max(map(len, encoded), default=0) or 1
    put(group, name, np.array(encoded, dtype=h5py.string_dtype("utf-8", width)))


def get_text(group: h5py.Group, name: str) -> list[str]:
    return [text.decode() for text in group[name][()].tolist()]
