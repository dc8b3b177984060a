"""A new rosbag2 in MCAP."""

from pathlib import Path

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.recording.bag_reader import typestore
from hybrid_mpc_ros.utils.files import writing

_VERSION = 8  # Older ROS 2 releases cannot read the metadata of version 9.
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """Makes the folder `path`, and never writes into one that is there."""

    def __init__(self, path: Path) -> None:
        try:
            self._writer = Writer(path, version=_VERSION, storage_plugin=StoragePlugin.MCAP)  # type: ignore[arg-type]
            self._writer.open()
        except WriterError:
            raise InputError(f"{path} is from an earlier run; record to another folder") from None
        self._connections: dict[str, Connection] = {}

    def add_topic(self, topic: str, kind: str, latched: bool = False) -> None:
        """`kind` is a standard type, such as "std_msgs/msg/String"."""
        self._connections[topic] = self._writer.add_connection(
            topic, kind, typestore=typestore(), offered_qos_profiles=[_LATCHED] if latched else []
        )

    def write(self, topic: str, received: float, data: bytes) -> None:
        """Add a serialised message, with its time of receipt in seconds."""
        with writing(self._writer.path):
            self._writer.write(self._connections[topic], round(received * 1e9), data)

    def save(self) -> None:
        """Hand what has been added to the system, so that it outlives this process."""
        storage = self._writer.storage
        assert isinstance(storage, McapWriter)
        if storage.chunk.msgs:
            with writing(self._writer.path):
                storage.close_chunk()
                storage.bio.flush()

    def close(self) -> None:
        with writing(self._writer.path):
            self._writer.close()
