"""Reads and writes what all the store's HDF5 files share: a kind, a version and plain arrays."""

import contextlib
import functools
import io
import logging
import traceback
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from bench.errors import BadInputError
from bench.files.atomic import RenameRefusedError, atomic_write, write_in_place
from bench.store import names
from bench.store.errors import DamagedFileError as DamagedFileError
from bench.store.errors import NewerFormatError, as_damage, reading

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
# The types that a dataset may have, as numpy's `dtype.kind` codes.
NUMBERS, INTEGERS, TEXT = "fiu", "iu", "S"
# Both sizes are chosen by judgement. A small array gains less from compression than the index of
# its chunks costs.
_MIN_COMPRESSED_BYTES = 8192
_CHUNK_BYTES = 65536


@contextlib.contextmanager
def open_file(path: Path, kind: str | None) -> Iterator[h5py.File]:
    """Open a stored file for reading, and check its kind (unless None) and its format version.

    Only what the file caused is damage: a failure inside h5py, such as a missing name; a
    DamagedFileError from an explicit check; or any failure if the file's checksum is wrong. The
    error then names the file, or is FileRemovedError if a merge has removed it. Anything else is
    a bug of ours, and passes through.
    """
    with reading(path):
        try:
            with h5py.File(path, "r", locking=False) as file:
                _check_format(file, path, kind)
                yield file
        except (DamagedFileError, BadInputError):
            raise
        except Exception as error:
            if _raised_inside_h5py(error) and not isinstance(error, MemoryError):
                raise DamagedFileError(str(error)) from error
            # Altered numbers can make sound code fail. The checksum tells which is at fault.
            if not names.matches_checksum(path):
                raise DamagedFileError("it has changed since it was written") from error
            raise


def _check_format(file: h5py.File, path: Path, kind: str | None) -> None:
    actual_kind, format_version = file.attrs["format"], file.attrs["format_version"]
    if kind not in (None, str(actual_kind)):
        raise DamagedFileError(f"it does not hold {kind}")
    if not isinstance(format_version, np.integer):
        raise DamagedFileError("its format version is not a whole number")
    if format_version > FORMAT_VERSION:
        raise NewerFormatError(path, int(format_version), FORMAT_VERSION)


def _raised_inside_h5py(error: Exception) -> bool:
    """h5py has no error class of its own, so only the traceback tells its errors from ours."""
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    return any(frame.f_globals.get("__name__", "").startswith("h5py.") for frame in frames)


def dataset(
    group: h5py.Group, name: str, kinds: str, shape: tuple[int, ...] | None = None
) -> h5py.Dataset:
    """Return a dataset of a file that is being read, after checking its type and its shape.

    `kinds` is NUMBERS, INTEGERS or TEXT. With no `shape`, it must have one dimension.
    """
    item = group[name]
    if not isinstance(item, h5py.Dataset):
        raise DamagedFileError(f"{name} is not a dataset")
    if (TEXT if h5py.check_string_dtype(item.dtype) else item.dtype.kind) not in kinds:
        raise DamagedFileError(f"{name} has the wrong type, {item.dtype}")
    if not (item.shape == shape if shape else item.ndim == 1):
        raise DamagedFileError(f"{name} has the wrong shape, {item.shape}")
    return item


def read_text(group: h5py.Group, name: str) -> list[str]:
    """Read a one-dimensional dataset of text."""
    return decode(dataset(group, name, TEXT)[()])


def decode(texts: np.ndarray) -> list[str]:
    """Decode an array of UTF-8 text that was read from a file."""
    with as_damage(UnicodeDecodeError):
        return [text.decode() for text in texts.tolist()]


def merge_sources(path: Path) -> list[str]:
    """Return the names of the files that were merged into this one."""
    with open_file(path, None) as file:
        return read_text(file, "replaces") if "replaces" in file else []


@contextlib.contextmanager
def in_memory_file(kind: str) -> Iterator[tuple[h5py.File, io.BytesIO]]:
    """Yield a new HDF5 file in memory, and the buffer that holds its bytes once the block ends.

    Files are built in memory so that the HDF5 library never meets a full disk or a kill.
    """
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(format=kind, format_version=FORMAT_VERSION, software=software_version())
        yield file, content


def save(
    content: io.BytesIO, folder: Path, timestamp: int, summary: names.FileSummary | None = None
) -> Path:
    """Write a file's bytes into a folder of the store, atomically, and return its path.

    If the rename stays refused, the file is kept under another name, where readers find it.
    """
    path = folder / names.file_name(content.getbuffer(), timestamp, summary)
    try:
        with atomic_write(path) as target:
            target.write(content.getbuffer())
    except RenameRefusedError as error:
        path = path.with_name(names.kept_name(path.name))
        write_in_place(path, content.getbuffer())
        logger.info("kept as %s, since %s", path.name, error)
    logger.debug("wrote %s", path)
    return path


def write_array(group: h5py.Group, name: str, values: ArrayLike, units: str | None = None) -> None:
    """Write an array as a dataset. A large one is compressed, and gets a checksum."""
    array = np.asarray(values)
    options = {}
    if array.nbytes >= _MIN_COMPRESSED_BYTES:
        rows_per_chunk = min(max(_CHUNK_BYTES * len(array) // array.nbytes, 1), len(array))
        options = {
            "compression": "gzip",
            "shuffle": array.dtype.kind != TEXT,
            "fletcher32": True,
            "chunks": (rows_per_chunk, *array.shape[1:]),
        }
    created = group.create_dataset(name, data=array, **options)
    if units:
        created.attrs["units"] = units


def write_text(group: h5py.Group, name: str, texts: Sequence[str]) -> None:
    """Write texts as fixed-width UTF-8, since HDF5 cannot compress strings of variable length."""
    encoded = [text.encode() for text in texts]
    width = max([1, *map(len, encoded)])
    write_array(group, name, np.array(encoded, dtype=h5py.string_dtype("utf-8", width)))


@functools.cache
def software_version() -> str:
    """Return this program's name and version, as files and reports record them."""
    return f"ivbench {version('ivbench')}"
