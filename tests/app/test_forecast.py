from preytaxis.app.forecast import Forecast
from preytaxis.app.terminal import with_flags


def test_a_slow_fit_is_announced_once_with_its_time_and_remedy():
    forecast = Forecast()
    said = [forecast.warning("fit", step / 100, 3.0 * step) for step in range(1, 100)]
    (warning,) = filter(None, said)
    assert said.index(warning) == 2
    assert "about 5 minutes more" in warning
    assert "--bootstrap" in with_flags(warning)


def test_a_quick_fit_is_not_announced():
    forecast = Forecast()
    assert not any(forecast.warning("fit", step / 100, 1.0 * step) for step in range(100))


def test_a_long_run_of_a_direct_pde_is_announced():
    forecast = Forecast()
    forecast.warning("continuum", 0.0, 0.0)
    assert "domain.cells" in forecast.warning("continuum", 0.02, 6.0)


def test_each_round_of_a_stage_has_its_own_clock():
    forecast = Forecast()
    shares = [(0.1, 0), (1.0, 1), (0.1, 600), (0.11, 600.1)]
    assert not any(forecast.warning("uncertainty", share, now) for share, now in shares)
