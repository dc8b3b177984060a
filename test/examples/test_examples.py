import matplotlib.image
import matplotlib.pyplot as plt
import numpy as np
import pytest
from example_scripts import FOLDER, example


@pytest.mark.parametrize("name", sorted(script.stem for script in FOLDER.glob("*.py")))
def test_an_example_draws_its_figure(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    example(name).main()
    plt.close()
    assert matplotlib.image.imread(f"{name}.png").std() > 0.05


def test_hyrti_swings_the_pole_up_through_sticking_and_slipping():
    cart_pole = example("cart_pole")
    times, states, efforts = cart_pole.run(duration=4)
    assert np.abs(states[times > 3, 1] - np.pi).max() < 0.05
    assert np.abs(states[:, 0]).max() < cart_pole.RAIL + 0.1
    speed, friction = states[1:, 2], efforts[:-1, 1]
    moving = np.abs(speed) > 1e-9
    assert 0 < moving.mean() < 1
    assert friction[moving] == pytest.approx(-cart_pole.FRICTION * np.sign(speed[moving]))


def test_hyrti_holds_the_tanks_pressure_in_the_sliding_mode():
    tank = example("gas_liquid_tank")
    _, states, outlets = tank.run(duration=70)
    assert tank.pressure(states[-1]) == pytest.approx(28, abs=0.5)
    assert states[-1, 1] == pytest.approx(tank.MOUTH)
    # At rest, the liquid's share of the outlet is 2.5 / (2.5 + 0.1 / 0.1).
    assert outlets[-1, 1] == pytest.approx(2.5 / 3.5, abs=0.02)
