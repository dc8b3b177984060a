"""Simulated robots behind one interface: PyBullet, and the model's own time stepper."""

from hybrid_mpc_ros.plants.contacts import ContactEvent, ContactReading
from hybrid_mpc_ros.plants.factory import PLANTS, make_plant
from hybrid_mpc_ros.plants.mismatch import Mismatch
from hybrid_mpc_ros.plants.plant import Plant

__all__ = ["PLANTS", "ContactEvent", "ContactReading", "Mismatch", "Plant", "make_plant"]
