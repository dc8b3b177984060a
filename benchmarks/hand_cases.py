"""The rows of hands.py, and what each must reach."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import trimesh
from scenario_cases import CAMERA

from hybrid_mpc_ros.experiments import Conditions

IMPEDANCE = {"interface": "impedance", "stiffness": 1, "damping": 0.02}


@dataclass(frozen=True)
class Case:
    scenario: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    conditions: Conditions = field(default_factory=Conditions)
    seeds: int = 20
    goals: int = 1
    """One after the other, in each run."""
    reaching: float = 0.75
    """The least share of the goals that are reached."""
    dropping: float = 1.0
    """The largest share of the runs that drop the object."""

    def shortfalls(self, reached: Sequence[int], dropped: Sequence[bool]) -> list[str]:
        """From each run's number of goals that were reached, and whether it dropped the object."""
        found = []
        if (share := np.mean(reached) / self.goals) < self.reaching:
            found.append(f"{share:.0%} of the goals are reached, under {self.reaching:.0%}")
        if (share := np.mean(dropped)) > self.dropping:
            found.append(f"{share:.0%} of the runs drop the object, over {self.dropping:.0%}")
        return found


def wedge(folder: Path) -> dict[str, str]:
    """An uneven prism of five sides, as high as the cube and about as wide."""
    outline = 1e-3 * np.array([(30, 5), (8, 28), (-26, 18), (-24, -21), (14, -27)])
    corners = [(x, y, z) for x, y in outline for z in (-0.025, 0.025)]
    trimesh.convex.convex_hull(corners).export(folder / "wedge.stl")
    return {"mesh": str(folder / "wedge.stl")}


def cases(folder: Path) -> dict[str, Case]:
    """By name. A mesh is written to `folder`."""
    seen = {"drive": IMPEDANCE, "simulation": {"camera": CAMERA}}
    shapes = {"cylinder": {"cylinder": [0.03, 0.05]}, "mesh": wedge(folder)}
    found = {}
    for name in "ball", "cube":
        found[name] = Case(f"allegro_{name}", seeds=50, reaching=0.9)
        found[f"{name}-rough"] = Case(f"allegro_{name}", conditions=Conditions(rough=True))
        found[f"{name}-camera"] = Case(f"allegro_{name}", seen)
    return found | {
        "cube-ten": Case("allegro_cube", seeds=10, goals=10, reaching=0, dropping=0.1),
        **{k: Case("allegro_cube", {"objects": {"cube": {"shape": v}}}) for k, v in shapes.items()},
    }
