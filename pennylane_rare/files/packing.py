"""Compressed files: gzip, bz2, xz, and zip with one file. The content decides, not the name."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from typing import IO, Any

_FAULTS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_PIECE = 1 << 22


def unpacked(stream: IO[bytes], limit: int) -> bytes:
    """The content of a stream that can seek, unpacked if it is compressed.

    Raises:
        ValueError: If it is damaged, or longer than ``limit`` bytes.
    """
    if len(data := start_of(stream, limit + 1)) > limit:
        raise ValueError(f"the unpacked content is above the limit of {limit / 1e6:g} MB.")
    return data


def start_of(stream: IO[bytes], size: int) -> bytes:
    """The first ``size`` bytes of `unpacked`. No more is unpacked."""
    pieces = []
    try:
        opened = _opened(stream)
        while size and (piece := opened.read(min(size, _PIECE))):
            pieces.append(piece)
            size -= len(piece)
    except _FAULTS as error:
        raise ValueError(f"the file cannot be unpacked: {error}.") from error
    return b"".join(pieces)


def _opened(stream: IO[bytes]) -> Any:
    mark = stream.read(10)
    stream.seek(0)
    if mark.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", mark):
        return bz2.open(stream)
    if mark.startswith(b"\xfd7zXZ\0"):
        return lzma.open(stream)
    if not mark.startswith(b"PK\x03\x04"):
        return stream
    archive = zipfile.ZipFile(stream)
    # macOS adds a folder of its own to every archive.
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX/")]
    if len(names) != 1:
        raise ValueError(f"a zip archive must hold one file, not {len(names)}. Unpack it first.")
    return archive.open(names[0])
