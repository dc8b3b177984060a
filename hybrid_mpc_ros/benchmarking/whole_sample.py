"""All that the control thread does in a sample of the closed loop, beside Ipopt on its QPCC."""

from dataclasses import dataclass

from hybrid_mpc_ros.benchmarking.baselines import IPOPT
from hybrid_mpc_ros.benchmarking.replay import replay, spaced
from hybrid_mpc_ros.benchmarking.results import SolverResult, of_baseline
from hybrid_mpc_ros.experiments import simulate, summarise
from hybrid_mpc_ros.experiments.summary import Spread
from hybrid_mpc_ros.scenario import Scenario


@dataclass(frozen=True)
class WholeSample:
    period_ms: float
    ms: Spread
    """The preparation and the feedback, with estimation and supervision."""
    feedback_ms: Spread
    search_ms: Spread
    ipopt: SolverResult

    @classmethod
    def of(cls, scenario: Scenario, problems: int, time_limit: float) -> "WholeSample":
        log, options = simulate(scenario, "hyrti"), scenario.settings.controller
        summary, samples = summarise(scenario, log), replay(scenario.problem, log.x, options)
        return cls(
            1e3 / options.rate,
            Spread.of(1e3 * (log.preparation_time + log.feedback_time)),
            summary.feedback_ms,
            summary.search_ms,
            of_baseline(IPOPT, spaced(samples, problems), options.solver.tolerance, time_limit),
        )
