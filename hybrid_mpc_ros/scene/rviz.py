"""The shipped RViz configuration, fitted to one robot in one namespace."""

import atexit
import math
import tempfile
from pathlib import Path

import yaml

from hybrid_mpc_ros.mechanics import Mechanism
from hybrid_mpc_ros.scene import visuals
from hybrid_mpc_ros.utils.packages import share_folder


def rviz_config(frame_prefix: str, mechanism: Mechanism, goals: str | None = None) -> Path:
    """A temporary copy with these frames, a camera on the robot, and the goal tool on `goals`.

    It lasts as long as we do.
    """
    config = yaml.safe_load((share_folder() / "config" / "hybrid_mpc.rviz").read_text())
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = frame_prefix + mechanism.root
    for display in manager["Displays"]:
        if "TF Prefix" in display:
            display["TF Prefix"] = frame_prefix.rstrip("/")  # RViz adds the slash.
    for tool in manager["Tools"]:
        if goals and "Topic" in tool:
            tool["Topic"]["Value"] = goals
    centre, offset = visuals.viewpoint(mechanism)
    if mechanism.base is not None:  # The camera then goes along with it.
        manager["Views"]["Current"]["Target Frame"] = frame_prefix + mechanism.base.link
        centre = centre - mechanism.base.pose(mechanism.home)[:3]
    x, y, z = offset.tolist()
    manager["Views"]["Current"] |= {
        "Focal Point": dict(zip("XYZ", centre.tolist(), strict=True)),
        "Distance": math.hypot(x, y, z),
        "Yaw": math.atan2(y, x) % math.tau,
        "Pitch": math.atan2(z, math.hypot(x, y)),
    }
    with tempfile.NamedTemporaryFile(
        "w", prefix="hybrid_mpc_", suffix=".rviz", delete=False
    ) as file:
        yaml.safe_dump(config, file, sort_keys=False)
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return Path(file.name)
