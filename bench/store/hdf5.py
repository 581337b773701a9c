"""What all the store's files share: a kind, a format version and plain columns."""

import contextlib
import io
import secrets
import time
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import ArrayLike

from bench.errors import BadInputError
from bench.files.atomic import new_file

FORMAT_VERSION = 1
# Smaller columns gain less from compression than its index costs.
_COMPRESS_FROM_BYTES = 8192


class DamagedFileError(Exception):
    pass


def files_in(folder: Path) -> list[Path]:
    """Oldest first. What a killed writer leaves behind has another suffix."""
    return sorted(folder.glob("[!.]*.h5"))


@contextlib.contextmanager
def create(folder: Path, kind: str, after: Sequence[Path] = ()) -> Iterator[h5py.File]:
    """A new file, whose name sorts behind those in `after` even if the clock was set back.

    It is built in memory, so that HDF5 itself never meets a full disk or a kill.
    """
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(
            format=kind, format_version=FORMAT_VERSION, software=f"ivbench {version('ivbench')}"
        )
        yield file
    taken = [int(path.name[:20]) for path in after if path.name[:20].isdecimal()]
    stamp = max([time.time_ns(), *(earlier + 1 for earlier in taken)])
    with new_file(folder / f"{stamp:020d}-{secrets.token_hex(4)}.h5") as target:
        target.write(image.getbuffer())


@contextlib.contextmanager
def opened(path: Path, kind: str) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs["format"] != kind:
                raise ValueError(f"it does not hold {kind}")
            if (found := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise BadInputError(
                    f"{path}: has format version {found}, and this ivbench reads up to "
                    f"{FORMAT_VERSION}; upgrade ivbench"
                )
            yield file
    except (OSError, LookupError, ValueError, RuntimeError, TypeError) as error:
        raise DamagedFileError(f"{path} cannot be read ({error})") from error


def put(group: h5py.Group, name: str, values: ArrayLike, units: str | None = None) -> None:
    array = np.asarray(values)
    packed = {"compression": "gzip", "shuffle": True, "fletcher32": True}
    options = packed if array.nbytes >= _COMPRESS_FROM_BYTES else {}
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
