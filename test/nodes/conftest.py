import pytest


@pytest.fixture
def graph():
    """A ROS domain of the test's own."""
    from ros_bench import own_graph

    with own_graph() as graph:
        yield graph


@pytest.fixture
def bench(graph, benchmark_scenario):
    """The controller node on the default scenario."""
    from ros_bench import Bench

    return Bench(graph, benchmark_scenario)


@pytest.fixture
def variant(benchmark_scenario, tmp_path):
    """The benchmark with some keys changed, as a file."""
    from hybrid_mpc_ros import load_scenario

    def make(**changes):
        path = tmp_path / "variant.yaml"
        path.write_text(benchmark_scenario.with_settings(changes).to_yaml())
        return load_scenario(path)

    return make
