"""The positions, commands and forces in a bag's messages, as series over time."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid_mpc_ros.mechanics.angles import nearest_angles
from hybrid_mpc_ros.mechanics.free_bodies import AXES, is_pose, to_coordinates
from hybrid_mpc_ros.recording.diagnostics import Diagnostics
from hybrid_mpc_ros.recording.topic_roles import POSES, WRENCHES
from hybrid_mpc_ros.scenario import ScenarioSettings
from hybrid_mpc_ros.utils.arrays import Array, Series
from hybrid_mpc_ros.utils.message_fields import pose_of, topic_word

Stamped = list[tuple[float, Any]]


def joint_positions(times: Array, values: Array) -> Series | None:
    if not (valid := np.abs(values) < 1e9).any():
        return None
    # A step of a whole turn is a driver that wraps the angle. A smaller one is a real jump.
    return Series(times[valid], np.unwrap(values[valid], discont=2 * math.pi - 0.5))


def body_coordinates(heard: Mapping[str, Stamped], diagnostics: Diagnostics) -> dict[str, Series]:
    """Each free body's x, y, z, roll, pitch and yaw, named and written as by the controller.

    Poses in another frame than the world's are left out, since a bag has no model to move them.
    """
    tracked = [name for _, m in heard["hybrid_mpc/reference"] for name in m.joint_names]
    links = {topic_word(link): link for name in tracked if (link := name.rpartition(".")[0])}
    found, world = dict[str, Series](), diagnostics.frame.rpartition("/")[2]
    for role in [role for role in heard if role.startswith(POSES) or role == "odom"]:
        framed = ((t, m.header.frame_id.rpartition("/")[2], m) for t, m in heard[role])
        poses = [(t, pose_of(m)) for t, frame, m in framed if frame in ("", world or frame)]
        if poses := [(t, pose) for t, pose in poses if is_pose(pose)]:
            word = role.removeprefix(POSES)
            if role == "odom":
                word = heard[role][0][1].child_frame_id.rpartition("/")[2] or "base"
            names = [f"{links.get(word, word)}.{axis}" for axis in AXES]
            table = np.array([to_coordinates(pose) for _, pose in poses])
            times = np.array([time for time, _ in poses])
            if any(seen := [diagnostics.coordinates.get(name) for name in names[3:]]):
                near = [np.interp(times, *each.values) if each else 0 * times for each in seen]
                table[:, 3:] = nearest_angles(table[:, 3:], np.transpose(near))
            else:
                table[:, 3:] = np.unwrap(table[:, 3:], axis=0)
            found |= {name: Series(times, row) for name, row in zip(names, table.T, strict=True)}
    return found


def contact_forces(heard: Mapping[str, Stamped], contacts: list[str]) -> dict[str, Series]:
    """The size of each contact's force in N, by its name if that is among `contacts`."""
    names, found = {topic_word(name): name for name in contacts}, {}
    for role in [role for role in heard if role.startswith(WRENCHES)]:
        forces = [(t, m.wrench.force) for t, m in heard[role]]
        times, sizes = np.array([(t, math.hypot(f.x, f.y, f.z)) for t, f in forces]).T
        word = role.removeprefix(WRENCHES)
        found[names.get(word, word)] = Series(times, np.where(sizes < 1e12, sizes, np.nan))
    return found


def command_series(messages: Stamped, settings: ScenarioSettings | None) -> dict[str, Series]:
    if not messages:
        return {}
    rows = [(t, _command(m)) for t, m in messages]
    width = int(np.bincount([len(row) for _, row in rows]).argmax())
    times = np.array([time for time, row in rows if len(row) == width])
    table: Array = np.array([row for _, row in rows if len(row) == width])
    table = np.where(np.abs(table) < 1e12, table, np.nan)
    first, actuated = messages[0][1], [] if settings is None else settings.robot.actuated
    names = getattr(first, "name", getattr(first, "joint_names", actuated))
    if len(names) != width:
        names = [f"command {i + 1}" for i in range(width)]
    return {name: Series(times, table[:, i]) for i, name in enumerate(names)}


def _command(message: Any) -> Any:
    """Of a trajectory, the next setpoint, and of an impedance drive's, the feed-forward effort."""
    if hasattr(message, "points"):
        return message.points[0].positions if message.points else ()
    return message.effort if hasattr(message, "effort") else message.data
