"""The messages of a rosbag2, in MCAP or SQLite, as far as they can be read."""

import functools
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
from hybrid_mpc_ros.recording.bag_parts import list_parts, readable, unpacked


@functools.cache
def typestore() -> Typestore:
    """The standard messages. Those that we use are the same in every ROS 2 release."""
    return get_typestore(Stores.ROS2_JAZZY)


class Bag:
    """An open bag. `notes` says what was wrong with it, and what was left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._readers: dict[str, Reader] = {}
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for part in list_parts(path, self.notes):
                with self._noted(f"{part.name} is left out"):
                    reader = Reader(readable(part, scratch, self.notes))
                    reader.open()
                    self._readers[part.name] = stack.enter_context(closing(reader))
            if not self._readers:
                raise InputError(f"{path}: cannot read this bag. {' '.join(self.notes)}".strip())
            self._stack = stack.pop_all()
        for reader in self._readers.values():
            for connection in reader.connections:
                self.types[connection.topic] = connection.msgtype
                self.counts[connection.topic] += connection.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of receipt in seconds and the message, for each on these topics."""
        unreadable: Counter[str] = Counter()
        for name, reader in self._readers.items():
            wanted = [c for c in reader.connections if c.topic in topics]
            with self._noted(f"The rest of {name} is left out"):
                for connection, stamp, data in reader.messages(wanted) if wanted else ():
                    if (message := _decode(unpacked(data), connection.msgtype)) is None:
                        unreadable[connection.topic] += 1
                    else:
                        yield connection.topic, stamp * 1e-9, message
        self.notes += [
            f"{n} messages on {topic} are unreadable." for topic, n in unreadable.items()
        ]

    def close(self) -> None:
        self._stack.close()

    @contextmanager
    def _noted(self, loss: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A damaged file fails in a decompressor, in SQLite or anywhere.
            self.notes.append(f"{loss}: {str(error).rstrip('.') or type(error).__name__}.")


def _decode(data: bytes, kind: str) -> Any:
    # Some middlewares pad a message that has an empty array, and rosbags refuses what is left over.
    for padding in range(0, 16, 4):
        try:
            return typestore().deserialize_cdr(data[: len(data) - padding], kind)
        except SerdeError:
            continue
    return None
