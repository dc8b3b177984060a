"""The storage files of a bag: finding them, and making readable what is packed or cut short."""

import os
import shutil
import struct
import sys
from contextlib import suppress
from pathlib import Path

import yaml

from hybrid_mpc_ros.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_STORAGE = (".mcap", ".db3")
_MAGIC, _ZSTD_MAGIC = b"\x89MCAP0\r\n", b"\x28\xb5\x2f\xfd"
_RECORD = struct.Struct("<BQ")  # Each MCAP record begins with its kind and its length.
_FOOTER, _DATA_END = 0x02, 0x0F


def find_bag(path: Path) -> Path:
    """The bag that `path` means: itself, the `bag` of a run's folder, or that of its metadata."""
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    folder = path if path.is_dir() else path.parent
    if _is_part(path):
        return path
    if path == folder or path.name == "metadata.yaml":
        for candidate in folder, folder / "bag":
            if (candidate / "metadata.yaml").is_file() or any(map(_is_part, candidate.glob("*"))):
                return candidate
    if path.suffix == ".bag":
        raise InputError(f"{path} is a ROS 1 bag; convert it with rosbags-convert")
    raise InputError(f"{path} is not a rosbag2; give its folder, or an .mcap or .db3 file")


def list_parts(bag: Path, notes: list[str]) -> list[Path]:
    """The storage files, in order. They are trusted over the metadata, and `notes` hears where."""
    if bag.is_file():
        return [bag]
    # A part that is there both ways was being packed, so the plain one comes last and wins.
    parts = {_plain_name(p.name): p for p in sorted(bag.iterdir(), reverse=True) if _is_part(p)}
    try:
        metadata = yaml.safe_load((bag / "metadata.yaml").read_bytes())
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        listed = {_plain_name(Path(path).name) for path in paths}
    except FileNotFoundError:
        notes.append("The bag has no metadata.yaml, as when its recorder is killed.")
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        notes.append("The bag's metadata.yaml is unreadable.")
    else:
        notes += [f"{name} is missing." for name in sorted(listed - parts.keys())]
        notes += [f"{name} is read, but not in the metadata." for name in parts.keys() - listed]
    for path in sorted(bag.iterdir()):
        if set(path.suffixes[:-1]) & set(_STORAGE) and not _is_part(path):
            notes.append(f"{path.name} is left out: only zstd compression is read.")
    return [parts[name] for name in sorted(parts, key=lambda name: (len(name), name))]  # _9, _10


def readable(part: Path, scratch: Path, notes: list[str]) -> Path:
    """`part`, or a copy in `scratch` that is unpacked and has an ending."""
    copy, name, is_cut = scratch / _plain_name(part.name), part.name, False
    if part.suffix == ".zstd":
        is_cut, part = not _unpack(part, copy), copy
    if part.suffix == ".mcap" and _lacks_ending(part):
        is_cut, part = True, copy if part == copy else Path(shutil.copyfile(part, copy))
        _add_ending(part)
    if is_cut:
        notes.append(f"{name} is cut short, so its last messages are missing.")
    return part


def unpacked(message: bytes) -> bytes:
    """A message as it was sent, if the recorder has compressed each by itself."""
    with suppress(zstd.ZstdError):
        return bytes(zstd.decompress(message)) if message[:4] == _ZSTD_MAGIC else message
    return message


def _plain_name(name: str) -> str:
    return name.removesuffix(".zstd")


def _is_part(path: Path) -> bool:
    return _plain_name(path.name).endswith(_STORAGE) and path.is_file()


def _unpack(packed: Path, plain: Path) -> bool:
    """Unpack as much as there is, and say whether that was all."""
    with zstd.open(packed) as source, plain.open("wb") as target:
        try:
            while block := source.read1(1 << 16):
                target.write(block)
        except (EOFError, zstd.ZstdError):
            return False
    return True


def _lacks_ending(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            return False
        file.seek(-len(_MAGIC), os.SEEK_END)
        return file.read() != _MAGIC


def _add_ending(path: Path) -> None:
    """Cut an MCAP file back to its last whole record, and give it an ending that has no index."""
    end, size = len(_MAGIC), path.stat().st_size
    with path.open("r+b") as file:
        while file.seek(end) + _RECORD.size <= size:
            kind, length = _RECORD.unpack(file.read(_RECORD.size))
            if kind in (0, _DATA_END) or file.tell() + length > size:
                break
            end = file.tell() + length
        file.truncate(file.seek(end))
        file.write(_RECORD.pack(_DATA_END, 4) + bytes(4))
        file.write(_RECORD.pack(_FOOTER, 20) + bytes(20) + _MAGIC)
