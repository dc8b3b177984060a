"""The PyBullet node, `simulator`."""
