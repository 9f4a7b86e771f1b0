"""Unpacking, within the limit on size."""

import bz2
import gzip
import io
import lzma
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from vbgrowth.common.exceptions import DataError
from vbgrowth.files.places import MAX_BYTES, check_bytes

ZIP = b"PK\x03\x04"

_STREAMS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    b"\xfd7zXZ\x00": lzma.LZMAFile,
    **{b"BZh%d1AY&SY" % level: bz2.BZ2File for level in range(1, 10)},
}
_BROKEN = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)
_MOST_MEMBERS = 1000


@contextmanager
def refusing_damage(what: str, *faults: type[BaseException]) -> Iterator[None]:
    """Turns what a library raises on a damaged file into advice."""
    every: tuple[type[BaseException], ...] = (*_BROKEN, *faults)
    try:
        yield
    except (DataError, ImportError):
        raise
    except every as error:
        raise DataError(
            f"The {what} is damaged ({str(error)[:100]}). Get it again, or save it as xlsx or CSV."
        ) from None


def decompressed(content: bytes) -> bytes:
    """From gzip, bzip2 or xz; anything else is returned as it is."""
    for mark, stream in _STREAMS.items():
        if content.startswith(mark):
            with refusing_damage("archive"), stream(io.BytesIO(content)) as file:
                content = file.read(MAX_BYTES + 1)
            check_bytes(len(content))
            break
    return content


def opened(content: bytes) -> zipfile.ZipFile:
    with refusing_damage("workbook or archive", ValueError):
        archive = zipfile.ZipFile(io.BytesIO(content))
    # zipfile reads no more of a member than its stated size, so that can be trusted.
    check_bytes(sum(member.file_size for member in archive.infolist()))
    if any(member.flag_bits & 1 for member in archive.infolist()):
        raise DataError("The archive has a password. Unpack it first.")
    return archive


def members(archive: zipfile.ZipFile) -> dict[str, bytes]:
    """Less the folders, and the hidden files that macOS and Excel leave."""
    found = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not posixpath.basename(member.filename).startswith((".", "~$"))
    ]
    if not 0 < len(found) <= _MOST_MEMBERS:
        raise DataError(
            f"The archive holds {len(found):,} files, and from 1 to {_MOST_MEMBERS:,} can be read."
        )
    with refusing_damage("archive"):
        return {member.filename: archive.read(member) for member in found}
