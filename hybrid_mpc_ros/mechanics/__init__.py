"""From a URDF, through Pinocchio, to a time-stepping system with contact and friction."""

from hybrid_mpc_ros.mechanics.contacts import Contact, ContactState
from hybrid_mpc_ros.mechanics.mechanism import Mechanism
from hybrid_mpc_ros.mechanics.urdf import Urdf

__all__ = ["Contact", "ContactState", "Mechanism", "Urdf"]
