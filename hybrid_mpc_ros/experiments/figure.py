from hybrid_mpc_ros.experiments.pictures.figure import *  # noqa: F403
