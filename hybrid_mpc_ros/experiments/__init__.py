"""Closed-loop runs without ROS, their scores, and what is drawn from them."""

from hybrid_mpc_ros.experiments.lockstep import Conditions, simulate
from hybrid_mpc_ros.experiments.log import RunLog
from hybrid_mpc_ros.experiments.seeds import simulate_seeds
from hybrid_mpc_ros.experiments.summary import Summary, summarise

__all__ = ["Conditions", "RunLog", "Summary", "simulate", "simulate_seeds", "summarise"]
