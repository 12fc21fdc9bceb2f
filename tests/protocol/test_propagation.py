import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.errors import InputError
from protocol.propagation import ENVIRONMENTS, Channel

# Table IV of Sabzehali et al.
TABLE_IV = Channel(frequency_mhz=2000, tx_power_dbm=30, bandwidth_mhz=15, noise_figure_db=0, fade_margin_db=0)

channels = st.builds(
    Channel,
    frequency_mhz=st.floats(400, 6000),
    tx_power_dbm=st.floats(0, 40),
    environment=st.sampled_from(list(ENVIRONMENTS)),
)


@pytest.mark.parametrize(("snr_db", "range_m"), [(10, 15_436), (15, 8_680), (20, 4_881)])
def test_backhaul_ranges_of_table_iv(snr_db, range_m):
    assert round(replace(TABLE_IV, min_link_snr_db=snr_db).link_range_m()) == range_m


def test_the_stated_radius_of_table_iv_is_a_loss_of_110_db_not_its_threshold():
    assert TABLE_IV.path_loss_db(3300, 1500) == pytest.approx(109.8, abs=0.05)
    assert TABLE_IV.coverage_radius_m(TABLE_IV.best_altitude_m(50_000)) == pytest.approx(28_100, abs=50)


@pytest.mark.parametrize(
    ("environment", "elevation_deg"),
    [("suburban", 20.37), ("urban", 42.44), ("dense-urban", 54.62), ("high-rise", 75.52)],
)
def test_best_elevations_are_the_published_ones(environment, elevation_deg):
    assert Channel(environment=environment).best_elevation_deg() == pytest.approx(elevation_deg, abs=0.01)


def test_a_user_of_li_et_al_has_the_2_kbps_at_the_edge_of_coverage():
    channel = Channel()
    assert channel.rate_kbps(400, 300) == pytest.approx(
        180 * math.log2(1 + 10 ** (channel.snr_db(400, 300) / 10))
    )
    assert channel.rate_kbps(400, 300) > 2


def test_the_defaults_reach_hundreds_of_metres_with_10_db_in_hand():
    channel = Channel()
    radius_m = channel.coverage_radius_m(120)
    assert (round(radius_m), round(channel.link_range_m())) == (650, 1404)
    assert replace(channel, fade_margin_db=0).snr_db(radius_m, 120) == pytest.approx(channel.min_snr_db + 10)


def test_six_decibels_more_double_the_link_range():
    assert Channel().link_range_m(26.0206) == pytest.approx(2 * Channel().link_range_m(), rel=1e-5)


@given(channels, st.floats(10, 2000), st.floats(0, 3000))
def test_the_radius_is_where_the_signal_or_the_rate_runs_out(channel, altitude_m, rate_kbps):
    def serves(ground_m):
        heard = channel.snr_db(ground_m, altitude_m) >= channel.min_snr_db
        return heard and channel.rate_kbps(ground_m, altitude_m) >= rate_kbps

    radius_m = channel.coverage_radius_m(altitude_m, min_rate_kbps=rate_kbps)
    assert radius_m == 0 or serves(radius_m - 0.01)
    assert not serves(radius_m + 0.01)


@pytest.mark.parametrize("environment", ENVIRONMENTS)
@pytest.mark.parametrize("ceiling_m", [15, 40, 120, 3000])
def test_no_altitude_under_the_ceiling_covers_more_than_the_best(environment, ceiling_m):
    channel = Channel(environment=environment)
    best_m = channel.best_altitude_m(ceiling_m)
    widest_m = max(channel.coverage_radius_m(ceiling_m * step / 200) for step in range(1, 201))
    assert 0 < best_m <= ceiling_m
    assert channel.coverage_radius_m(best_m) >= widest_m - 0.01


def test_a_rate_that_no_radio_gives_has_no_radius():
    assert Channel().coverage_radius_m(120, min_rate_kbps=1e300) == 0


@pytest.mark.parametrize(
    "setting",
    [
        {"frequency_mhz": 2.4},
        {"tx_power_dbm": math.nan},
        {"fade_margin_db": -1},
        {"bandwidth_mhz": math.inf},
        {"environment": "lunar"},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Channel(**setting)
