from hybrid_mpc_ros.experiments.pictures.drawing import *  # noqa: F403
