"""A URDF or xacro file, read once into a `Description`, which can be edited and written again.

Whatever in the file bears on the physics is read, refused or warned of.
"""

from hybrid_mpc_ros.mechanics.urdf.description import NO_LIMIT as NO_LIMIT
from hybrid_mpc_ros.mechanics.urdf.description import Description as Description
from hybrid_mpc_ros.mechanics.urdf.reader import Urdf as Urdf
from hybrid_mpc_ros.mechanics.urdf.reader import read_urdf as read_urdf
from hybrid_mpc_ros.mechanics.urdf.writer import write_urdf as write_urdf
