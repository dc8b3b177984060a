import pytest

from hybrid_mpc_ros.benchmarking.generated_robots import chain_scenario


@pytest.mark.parametrize(("joints", "contacts"), [(3, 1), (3, 8), (6, 2), (12, 1), (12, 8)])
def test_a_generated_scenario_has_its_size_and_starts_near_contact(tmp_path, joints, contacts):
    scenario = chain_scenario(joints, contacts, tmp_path)
    gaps = [state.gap for state in scenario.mechanism.contact_states(scenario.initial_state)]
    assert (len(scenario.joints), len(scenario.actuated)) == (joints, joints - 1)
    assert scenario.problem.system.G.numel() == 4 * contacts
    assert min(gaps) == pytest.approx(0.15)
    assert max(gaps) < 0.4


def test_further_pads_leave_the_robot_as_it_is(tmp_path):
    few, many = (chain_scenario(9, pads, tmp_path, chains=2).mechanism for pads in (2, 8))
    assert (len(few.points), len(many.points)) == (2, 8)
    assert many.mass_matrix(many.home) == pytest.approx(few.mass_matrix(few.home))
