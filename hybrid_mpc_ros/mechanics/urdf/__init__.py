"""Reads URDF and xacro files. Whatever bears on the physics is read, refused or warned of."""

from hybrid_mpc_ros.mechanics.urdf.joint import NO_LIMIT as NO_LIMIT
from hybrid_mpc_ros.mechanics.urdf.reader import Urdf as Urdf
