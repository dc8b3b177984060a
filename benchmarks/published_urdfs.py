"""Read every URDF of example-robot-data and pybullet_data, and compare with Pinocchio's reading.

    python benchmarks/published_urdfs.py [--warnings] [FILE_OR_FOLDER ...]

Pinocchio reads the original file. Both models get a free base, so that single bodies count too, and
must agree in every link's pose, in the inverse dynamics, and in each joint's limits and friction.
Joints that are refused until they are locked are locked. Every refusal is listed with its message.
The command exits with 1 if a file disagrees, or ends in any error but a refusal.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pinocchio as pin
import pybullet_data

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics import Urdf
from hybrid_mpc_ros.mechanics.urdf import NO_LIMIT
from hybrid_mpc_ros.utils.packages import find_package
from hybrid_mpc_ros.utils.streams import silenced

AGREES, DISAGREES = "agrees", "DISAGREES"


def read(path: Path) -> tuple[str, dict[str, float], list[str]]:
    """The plain URDF, the joints that had to be locked for it, and the warnings."""
    urdf, locked = Urdf(path), {}
    while True:
        try:
            return urdf.plain(locked, ()), locked, urdf.warnings(locked, ())
        except InputError as error:
            named = [joint for joint in urdf.joints if f"joint {joint!r}: " in str(error)]
            if "robot.locked" not in str(error) or not named or named[0] in locked:
                raise
            locked[named[0]] = 0.0


def differences(ours: pin.Model, theirs: pin.Model) -> Iterator[str]:
    random, results = np.random.default_rng(0), []
    states = {name: random.uniform(-1, 1, (3, 6)) for name in list(ours.names)[1:]}
    for model in (ours, theirs):
        motion, data = np.zeros((3, model.nv)), model.createData()
        slots = {name: model.joints[model.getJointId(name)] for name in states}
        columns = [j.idx_v + i for j in slots.values() for i in range(j.nv)]
        motion[:, columns] = np.hstack([states[name][:, : j.nv] for name, j in slots.items()])
        q = pin.integrate(model, pin.neutral(model), motion[0])
        values = {"dynamics": pin.rnea(model, data, q, motion[1], motion[2])[columns]}
        pin.framesForwardKinematics(model, data, q)
        for frame, pose in zip(model.frames, data.oMf, strict=True):
            if frame.type == pin.BODY:
                values[f"pose of {frame.name}"] = pose.homogeneous
        for name, joint in slots.items():
            if joint.nv == 1:
                values[f"limits or friction of {name}"] = _properties(model, joint)
        results.append(values)
    for key, expected in results[1].items():
        if not np.allclose(results[0][key], expected, rtol=0, atol=1e-9 * np.abs(expected).max()):
            yield key


def _properties(model: pin.Model, joint: pin.JointModel) -> np.ndarray:
    """With 0 for each way to say that there is no limit."""
    q, v = joint.idx_q, joint.idx_v
    travel = np.array([model.lowerPositionLimit[q], model.upperPositionLimit[q]])
    if joint.nq == 2 or travel[0] >= travel[1]:
        travel[:] = 0
    limits = np.r_[travel, max(model.effortLimit[v], 0), max(model.velocityLimit[v], 0)]
    return np.r_[
        np.where(np.abs(limits) < NO_LIMIT, limits, 0), model.damping[v], model.friction[v]
    ]


def judge(path: Path) -> tuple[str, str, list[str]]:
    """The verdict on a file, what there is to add, and its warnings."""
    try:
        text, locked, warnings = read(path)
    except InputError as error:
        return "refused", str(error).removeprefix(f"{path}: "), []
    ours = pin.buildModelFromXML(text, pin.JointModelFreeFlyer())
    try:
        with silenced(2):
            theirs = pin.buildModelFromUrdf(str(path), pin.JointModelFreeFlyer())
    except (ValueError, RuntimeError):
        return "read, but not by Pinocchio", "", warnings
    if wrong := list(differences(ours, theirs)):
        return DISAGREES, ", ".join(wrong), warnings
    return (f"{AGREES} once joints are locked" if locked else AGREES), ", ".join(locked), warnings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("paths", nargs="*", type=Path, help="other files or folders to read")
    parser.add_argument("--warnings", action="store_true", help="print each file's warnings")
    args = parser.parse_args()
    roots = args.paths or [
        Path(pybullet_data.getDataPath()),
        find_package("example-robot-data", Path(__file__)),
    ]
    if None in roots:
        parser.error("example-robot-data is missing; install the extra 'dev'")
    verdicts, warned = Counter[str](), 0
    for root in roots:
        for path in sorted(root.rglob("*.urdf")) if root.is_dir() else [root]:
            verdict, detail, warnings = judge(path)
            verdicts[verdict] += 1
            warned += bool(warnings)
            if verdict != AGREES or (args.warnings and warnings):
                print(f"{path.relative_to(root.parent)}: {verdict}", detail[:200], sep="  ")
            for warning in warnings if args.warnings else ():
                print(f"    {warning}")
    print(f"\n{verdicts.total()} files, {warned} with warnings")
    for verdict, count in verdicts.most_common():
        print(f"{count:6}  {verdict}")
    return 1 if verdicts[DISAGREES] else 0


if __name__ == "__main__":
    sys.exit(main())
