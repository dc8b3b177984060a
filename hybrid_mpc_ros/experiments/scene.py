from hybrid_mpc_ros.experiments.pictures.scene import *  # noqa: F403
