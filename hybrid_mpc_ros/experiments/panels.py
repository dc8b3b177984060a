from hybrid_mpc_ros.experiments.pictures.panels import *  # noqa: F403
