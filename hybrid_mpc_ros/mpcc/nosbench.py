"""Problems in the JSON format of NOSBENCH, by Nurkanović, Pozharskiy and Diehl."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import casadi as ca

from hybrid_mpc_ros.errors import InputError
from hybrid_mpc_ros.mpcc.problem import MPCC
from hybrid_mpc_ros.utils.arrays import Array
from hybrid_mpc_ros.utils.files import blame

_FUNCTIONS = {"f": "augmented_objective_fun", "g": "g_fun", "G": "G_fun", "H": "H_fun"}
_BOUNDS = {"lower": "lbw", "upper": "ubw", "lbg": "lbg", "ubg": "ubg"}


def load_nosbench(path: str | PathLike[str]) -> tuple[MPCC, Array, Array]:
    """The problem, its guess and its parameter, as `solve` takes them.

    The file holds serialised CasADi functions, which can carry code: load only those you trust.
    """
    with blame(Path(path)):
        data = _read(Path(path))
        try:
            functions = {k: ca.Function.deserialize(data[key]) for k, key in _FUNCTIONS.items()}
            w, p = (ca.SX.sym(name, functions["f"].numel_in(i)) for i, name in enumerate("wp"))
            expressions = {name: function(w, p) for name, function in functions.items()}
        except RuntimeError:
            raise InputError("its functions of (w, p) cannot be read by this CasADi") from None
        problem = MPCC(w=w, p=p, **expressions, **{k: data[key] for k, key in _BOUNDS.items()})
        return problem, problem.variables(data["w0"]), problem.parameters(data["p0"], "p0")


def _read(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not JSON: {error}") from None
    keys = [*_FUNCTIONS.values(), *_BOUNDS.values(), "w0", "p0"]
    if missing := [key for key in keys if not isinstance(data, dict) or key not in data]:
        raise InputError(f"it is not a NOSBENCH problem, for it lacks {', '.join(missing)}")
    return dict(data)
