"""A checked scenario, and everything that is built from it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
import yaml
from numpy.typing import ArrayLike

from hybrid_mpc_ros.collision.pairs import Collisions
from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mechanics.link_coordinates import link_of
from hybrid_mpc_ros.mechanics.terrain import Terrain
from hybrid_mpc_ros.mechanics.urdf.xml import mesh_file
from hybrid_mpc_ros.ocp import Grid, Reference
from hybrid_mpc_ros.scenario.constraints import force_bounds, joint_bounds, link_bounds
from hybrid_mpc_ros.scenario.limits import build_limits
from hybrid_mpc_ros.scenario.mechanism import build_mechanism
from hybrid_mpc_ros.scenario.names import check_names
from hybrid_mpc_ros.scenario.objective import build_task
from hybrid_mpc_ros.scenario.objects import FLOOR, find_urdf
from hybrid_mpc_ros.scenario.python_terms import anchored
from hybrid_mpc_ros.scenario.robot import build_robot
from hybrid_mpc_ros.scenario.schema import ScenarioSettings
from hybrid_mpc_ros.scenario.states import changed_state, starting_state
from hybrid_mpc_ros.scenario.terms import with_stated_terms
from hybrid_mpc_ros.scenario.validation import validate
from hybrid_mpc_ros.scenario.warnings import collision_warnings, find_warnings
from hybrid_mpc_ros.tasks.coordinates import Coordinate
from hybrid_mpc_ros.tasks.pace import pace_of
from hybrid_mpc_ros.tasks.problems import Frame, fixed_problem
from hybrid_mpc_ros.tasks.sequencer import final_tolerances
from hybrid_mpc_ros.tasks.task import Task
from hybrid_mpc_ros.tasks.terms.contact import Force
from hybrid_mpc_ros.tasks.terms.custom import Term
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame
from hybrid_mpc_ros.utils.patterns import expanded, is_pattern

MAX_PROBLEM_SIZE = 4_000_000
"""Steps × (variables of a step)², which is what the solver's memory grows with."""


class Scenario:
    """A robot and its task. `state` builds the states that its controller takes.

    Without free bodies, a state holds the positions and then the velocities of `joints`.
    `path` is the file that the settings came from: it names the scenario, and anchors its URDF.
    `terms` are those that a program adds to the file's.
    """

    def __init__(self, settings: ScenarioSettings, path: Path, terms: Sequence[Term] = ()) -> None:
        self.settings, self.path, self.name, self._terms = settings, path, path.stem, tuple(terms)
        with blame(path):
            self.urdf_path = find_urdf(settings.robot.urdf, path)
            self.mechanism, self._urdf_warnings = build_mechanism(settings, self.urdf_path, path)
            self.joints, self.actuated = self.mechanism.joints, self.mechanism.actuated
            self.limits = build_limits(settings.robot, self.mechanism)
            with blame("collisions.ignore"):
                scenery = [k for k, given in settings.objects.items() if not given.attached_to]
                scenery += [FLOOR] if settings.floor else []
                self._collisions = Collisions(self.mechanism, settings.collisions, scenery)
            self.robot = build_robot(settings.drive, self.mechanism, self.limits, self._collisions)
            """What the drives and the safety layer need to know."""
            self._check_joint_names()
            self._start = starting_state(settings, self.mechanism)
            task = build_task(settings, self.mechanism, self.limits.effort)
            self._task, self._script = with_stated_terms(task, settings, terms, path)
            self._tracked = self._task.cost.step.coordinates
            self.tracked = self._describe_tracked()
            """What each of `problem.reference.names` is."""
            self._frame = self._problem_frame()
            self.problem = fixed_problem(self._first, self._frame)
            if settings.controller.explore and not self.object_weights.any():
                raise InputError(
                    "controller.explore: the cost has no weight on an object's position"
                )

    @property
    def effort_limit(self) -> Array:
        """For each of `actuated`."""
        return self.limits.effort.copy()

    @property
    def initial_state(self) -> Array:
        return self._start.copy()

    def state(
        self,
        positions: Mapping[str, float] | None = None,
        velocities: Mapping[str, float] | None = None,
        poses: Mapping[str, ArrayLike] | None = None,
        twists: Mapping[str, ArrayLike] | None = None,
    ) -> Array:
        """A state by joint and by free body. What is left out is as at the start.

        In the world's frame, a pose is [x, y, z, qx, qy, qz, qw] and a twist
        [vx, vy, vz, wx, wy, wz].
        """
        given = positions or {}, velocities or {}, poses or {}, twists or {}
        return changed_state(self.mechanism, self._start, *given)

    @property
    def steerable(self) -> tuple[str, ...]:
        """The tracked coordinates that messages can give new targets: of joints and free bodies."""
        free = [body.link for body in self.mechanism.free_bodies]
        return tuple(
            c.name for c in self.tracked if c.name in self.joints or link_of(c.name) in free
        )

    @property
    def object_weights(self) -> Array:
        """For each of `tracked`, its weight if it is an object's, and else zero."""
        return self._task.position_weights * self._task.goal.of_objects

    @property
    def error_expressions(self) -> ca.SX:
        """`errors` in the symbols of `problem`."""
        return self._tracked.errors

    @property
    def start_noise(self) -> Array:
        """For each velocity, how far a seed may move its starting position."""
        noise = self.settings.simulation.start_noise
        usual = 0.03 * self.mechanism.scales.position
        return usual if noise is None else np.full_like(usual, noise)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What can run, but is probably a mistake."""
        found = find_warnings(self.settings, self.mechanism, self.limits, self._task)
        return (*found, *collision_warnings(self._collisions), *self._urdf_warnings)

    def stage_cost(self, t: float, x: Array, u: Array, reference: Reference | None = None) -> float:
        """The cost for each second, against `reference` or else the scenario's own."""
        return self._cost_against(t, x, u, self._signals(reference))

    def coordinates(self, x: Array) -> Array:
        """What `problem.reference.names` are at the state `x`, or at each row of it."""
        values = self._tracked.as_typed(self._coordinates(np.transpose(x)).full().T)
        return values if np.ndim(x) > 1 else values[0]

    def errors(self, x: Array, targets: Array) -> Array:
        """How far `coordinates` are from `targets`. For angles, that is the rotation error."""
        values = self._errors(np.transpose(x), np.transpose(targets)).full().T
        return values if np.ndim(x) > 1 else values[0]

    def beside_targets(self, x: Array, targets: Array) -> Array:
        """`coordinates` for a plot: each angle as its target plus its error, so that none wraps."""
        return targets + self.errors(x, targets)

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, such as `{"controller": {"rate": 100}}`."""
        with blame(self.path):
            settings = validate(_merged(self.settings.model_dump(exclude_unset=True), changes))
        return Scenario(settings, self.path, self._terms)

    def with_terms(self, *terms: Term) -> "Scenario":
        """A copy whose cost also has these terms."""
        if not all(isinstance(term, Term) for term in terms):
            raise InputError("with_terms takes one Term for each argument")
        return Scenario(self.settings, self.path, (*self._terms, *terms))

    def to_yaml(self) -> str:
        """A scenario file that gives this scenario from any folder."""
        if self._terms:
            raise InputError(
                f"a file cannot hold the term {self._terms[0].name}; use a python term"
            )
        data = self.settings.model_dump(mode="json", exclude_unset=True)
        for given in (term for term in data.get("terms", {}).values() if term.get("python")):
            given["python"] = anchored(given["python"], self.path)
        data["robot"]["urdf"] = str(self.urdf_path)
        if any(map(is_pattern, self.settings.robot.actuated)):  # A bag is read without the URDF.
            data["robot"]["actuated"] = list(self.actuated)
        for given in data.get("objects", {}).values():
            for owner, key in (
                (given, "urdf"),
                *((shape, "mesh") for shape in given.get("shape", ())),
            ):
                if owner.get(key):
                    owner[key] = str(
                        mesh_file(owner[key], self.path) or find_urdf(owner[key], self.path)
                    )
        return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, default_flow_style=None)

    def __copy__(self) -> "Scenario":
        twin = object.__new__(Scenario)  # `__reduce__` would build all again.
        twin.__dict__.update(self.__dict__)
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        # CasADi's symbols do not cross to another process, so it builds its own.
        return Scenario, (self.settings, self.path, self._terms)

    @property
    def _first(self) -> Task:
        """The task before any stage, with only the terms and rows that count then."""
        return replace(self._script.opening, targets={}).applied_to(self._task)

    def _signals(self, in_force: Reference | None) -> Reference:
        """All weights and targets: the scenario's first ones, but for those `in_force`."""
        return self._first.signals if in_force is None else self._first.signals.joined(in_force)

    @cached_property
    def _terrain(self) -> Terrain | None:
        """The simulated ground, if it is not the level floor."""
        sections = self.settings.simulation.terrain
        return Terrain(sections) if sections else None

    @cached_property
    def _has_conditions(self) -> bool:
        """Whether stages or stated terms decide on success, which the controller then judges."""
        return bool(self._script.stages or final_tolerances(self._first))

    def _cost_against(self, t: float, x: Array, u: Array, signals: Reference) -> float:
        """The same for a task's signals. A controller's have more, which follow the scenario's."""
        return float(self._stage_cost(x, u, signals.at(t)[: len(self._task.symbols)]))

    @cached_property
    def _stage_cost(self) -> ca.Function:
        # A log has states and efforts. The terms that need more shape the plan, and are not scored.
        system, cost = self.problem.system, self._task.cost
        unlogged = ca.vertcat(system.y, system.x_next, system.dt, cost.step.last_u)
        running = (r for r in cost.residuals.values() if not r.term.terminal)
        scored = (r for r in running if not (r.term.inputs or ca.depends_on(r.error, unlogged)))
        rate = ca.sumsqr(ca.vertcat(ca.SX(0, 1), *(r.root_weight * r.error for r in scored)))
        signals = ca.vertcat(*self._task.symbols.values())
        return ca.Function("cost", [system.x, system.u, signals], [rate])

    @cached_property
    def _coordinates(self) -> ca.Function:
        return ca.Function("coordinates", [self.problem.system.x], [self._tracked.values])

    @cached_property
    def _errors(self) -> ca.Function:
        inputs = [self.problem.system.x, self.problem.p]
        return ca.Function("errors", inputs, [ca.densify(self._tracked.errors)])

    def _check_joint_names(self) -> None:
        for key in ("position_limits", "velocity_limits"):
            with blame(f"safety.{key}"):
                expanded(getattr(self.settings.safety, key), self.joints, "moving joint")
        for i, disturbance in enumerate(self.settings.simulation.disturbances):
            key = f"simulation.disturbances[{i}].joint"
            check_names(key, [disturbance.joint], self.mechanism.velocities)
        for i, fault in enumerate(self.settings.simulation.faults):
            with blame(f"simulation.faults[{i}]"):
                fault.check(self.mechanism)

    def _describe_tracked(self) -> tuple[Coordinate, ...]:
        own, weights = self._tracked, self._task.position_weights
        units = ["rad" if is_angle else "m" for is_angle in own.is_angle]
        return tuple(map(Coordinate, own.names, units, own.scales, weights, own.trees))

    def _problem_frame(self) -> Frame:
        options = self.settings.controller
        pace = pace_of(self.mechanism, options.pace)
        step, stated = self._task.cost.step, self._task.cost.stated.values()
        limited = list(force_bounds(step, self.settings.constraints))
        pressed = [c for term, _ in stated if isinstance(term, Force) for c in term.contacts(step)]
        bounds = [
            *joint_bounds(self.mechanism, self.limits, pace.joints),
            *link_bounds(self.mechanism, self.settings.constraints),
            *(bound for _, bound in limited),
        ]
        contacts = [*pressed, *(links for links, _ in limited)]
        return Frame(self._grid(), bounds, self.limits.effort, pace, options.check_plans, contacts)

    def _grid(self) -> Grid:
        system = self.mechanism.system
        with blame("controller"):
            grid = self.settings.controller.time_grid()
            variables = system.x.numel() + self.mechanism.planned_pairs + system.u.numel()
            if len(grid.steps) * variables**2 > MAX_PROBLEM_SIZE:
                raise InputError(
                    f"{len(grid.steps)} steps of {variables} variables are too many; use at most "
                    f"{MAX_PROBLEM_SIZE // variables**2} steps, lock joints, or remove contacts"
                )
        return grid


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}
