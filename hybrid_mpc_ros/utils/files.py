"""Text files as people save them, and errors that name the file."""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from hybrid_mpc_ros.errors import InputError

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),  # first: it begins like UTF-16's
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_text(path: Path, megabytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain newlines."""
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a file")
        with path.open("rb") as file:
            data = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(data) > megabytes * 2**20:
        raise InputError(f"the file is larger than the limit of {megabytes} MB")
    # An accent is one character or two, depending on the system that saved it.
    return unicodedata.normalize("NFC", decoded(data))


def decoded(data: bytes) -> str:
    """The text of bytes in any of those encodings, with plain newlines."""
    return re.sub(r"\r+\n?", "\n", _decode(data)).lstrip("\ufeff").rstrip("\x00\x1a")


def _decode(data: bytes) -> str:
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeError, LookupError):
            return data.decode(encoding)
    return data.decode("cp1252", errors="replace")


def _encodings(data: bytes) -> Iterator[str]:
    """What the bytes may be, the most certain first."""
    yield from (name for name, marks in _MARKS.items() if data.startswith(marks))
    if 0 in data[:2]:
        yield "utf-16-be" if data[0] == 0 else "utf-16-le"
    yield "utf-8"
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w.-]+)", data):
        yield declared[1].decode()


@contextlib.contextmanager
def writing(path: object) -> Iterator[None]:
    """Name `path` in an OSError of the block. That of a full disk names no file."""
    try:
        yield
    except OSError as error:
        if error.filename is not None or error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


@contextlib.contextmanager
def blame(place: object) -> Iterator[None]:
    """Put `place`, such as a file or a key, in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
