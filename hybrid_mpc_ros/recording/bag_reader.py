"""The messages of a rosbag2, in MCAP or SQLite, also if its recorder was killed."""

import functools
import os
import shutil
import struct
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_typestore
from rosbags.typesys.store import Typestore

from hybrid_mpc_ros.errors import InputError

_STORAGE = (".mcap", ".db3")
_MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # Each MCAP record begins with its kind and its length.
_FOOTER, _DATA_END = 0x02, 0x0F


@functools.cache
def typestore() -> Typestore:
    """The standard messages. Those that we use are the same in every ROS 2 release."""
    return get_typestore(Stores.ROS2_JAZZY)


def find_bag(path: Path) -> Path:
    """The bag that `path` means: itself, the `bag` of a run's folder, or that of its metadata."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    folder = path if path.is_dir() else path.parent
    if path.suffix in _STORAGE and path.is_file():
        return path
    if path == folder or path.name == "metadata.yaml":
        for candidate in folder, folder / "bag":
            if (candidate / "metadata.yaml").is_file() or _storage_files(candidate):
                return candidate
    if path.suffix == ".bag":
        raise InputError(f"{path} is a ROS 1 bag; convert it with rosbags-convert")
    raise InputError(f"{path} is not a rosbag2; give its folder, or an .mcap or .db3 file")


class Bag:
    """An open bag. `notes` says what was wrong with it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._stack = ExitStack()
        try:
            with self._blamed():
                self._readers = [self._open(part) for part in self._parts()]
        except BaseException:
            self.close()
            raise
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        for reader in self._readers:
            for connection in reader.connections:
                self.types[connection.topic] = connection.msgtype
                self.counts[connection.topic] += connection.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of receipt in seconds and the message, for each on these topics."""
        unreadable: Counter[str] = Counter()
        for reader in self._readers:
            wanted = [c for c in reader.connections if c.topic in topics]
            with self._blamed():
                for connection, stamp, data in reader.messages(wanted) if wanted else ():
                    if (message := _decode(data, connection.msgtype)) is None:
                        unreadable[connection.topic] += 1
                    else:
                        yield connection.topic, stamp * 1e-9, message
        self.notes += [
            f"{n} messages on {topic} are unreadable." for topic, n in unreadable.items()
        ]

    def close(self) -> None:
        self._stack.close()

    def _parts(self) -> list[Path]:
        if self.path.is_file() or (self.path / "metadata.yaml").is_file():
            return [self.path]
        self.notes.append("The bag has no metadata.yaml, as when its recorder is killed.")
        return _storage_files(self.path)

    def _open(self, part: Path) -> Reader:
        if part.suffix == ".mcap" and part.is_file() and _is_cut_short(part):
            self.notes.append(f"{part.name} is cut short, so its last messages are missing.")
            folder = self._stack.enter_context(tempfile.TemporaryDirectory())
            part = _completed(part, Path(folder, part.name))
        reader = Reader(part)
        reader.open()
        return self._stack.enter_context(closing(reader))

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A damaged file fails in a decompressor, in SQLite or anywhere.
            raise InputError(f"{self.path}: cannot read this bag: {error}") from error


def _storage_files(folder: Path) -> list[Path]:
    files = (file for suffix in _STORAGE for file in folder.glob(f"*{suffix}"))
    return sorted(files, key=lambda file: (len(file.name), file.name))  # _9 comes before _10.


def _decode(data: bytes, kind: str) -> Any:
    # Some middlewares pad a message that has an empty array, and rosbags refuses what is left over.
    for padding in range(0, 16, 4):
        try:
            return typestore().deserialize_cdr(data[: len(data) - padding], kind)
        except SerdeError:
            continue
    return None


def _is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            return False
        file.seek(-len(_MAGIC), os.SEEK_END)
        return file.read() != _MAGIC


def _completed(path: Path, copy: Path) -> Path:
    """A copy of an MCAP file up to its last whole record, with an ending that has no index."""
    shutil.copyfile(path, copy)
    end, size = len(_MAGIC), copy.stat().st_size
    with copy.open("r+b") as file:
        while file.seek(end) + _RECORD.size <= size:
            kind, length = _RECORD.unpack(file.read(_RECORD.size))
            if kind in (0, _DATA_END) or file.tell() + length > size:
                break
            end = file.tell() + length
        file.truncate(file.seek(end))
        file.write(_RECORD.pack(_DATA_END, 4) + bytes(4))
        file.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + _MAGIC)
    return copy
