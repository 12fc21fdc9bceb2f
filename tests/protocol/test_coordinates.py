import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.coordinates import parse_angle, parse_position
from protocol.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "-33.51,-70.2525",
        " -33.51 , -70.2525 ",
        "-33.51 -70.2525",
        "(-33.51, -70.2525)",
        "'-33.51,-70.2525'",
        "−33.51, −70.2525",
        "-33,51; -70,2525",
        "-33,51 -70,2525",
        "-33,51, -70,2525",
        "-33,51,-70,2525",
        "33.51S,70.2525W",
        "33.51S70.2525W",
        "33.51° S, 70.2525° W",
        "s 33.51 w 70.2525",
        "S33.51W70.2525",
        "70.2525W 33.51S",
        "33.51 South, 70.2525 Oeste",
        "lon=-70.2525, lat=-33.51",
        "geo:-33.51,-70.2525",
        "33°30'36\"S 70°15'9\"W",
        "33º30′36″S, 70º15′09″W",
        "33°30'36''S 70°15'9''W",
        "33 30 36 S 70 15 9 W",
        "S 33° 30.6' W 70° 15.15'",
        "-33:30:36 -70:15:09",
        "33-30-36S 70-15-09W",
        "33d30m36sS 70d15m9sW",
        "南緯33度30分36秒 西経70度15分9秒",
        "－３３．５１，－７０．２５２５",
    ],
)
def test_a_position_is_taken_as_typed(text):
    position = parse_position(text, "--base")
    assert (position.lat_deg, position.lon_deg) == pytest.approx((-33.51, -70.2525))


def test_a_minus_before_zero_degrees_counts():
    assert parse_angle("-0°30'").degrees == -0.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "cannot read"),
        ("43.1", "cannot read"),
        ("43,1,13", "cannot read"),
        ("43.1,13.0,600", "cannot read"),
        ("nan,nan", "cannot read"),
        ("43°8'19\"", "cannot read"),
        ("43°8'19\"N", "cannot read"),
        ("43°61'N 13°4'E", "cannot read"),
        ("-43.1N 13E", "cannot read"),
        ("43.1N 13.0O", "cannot read"),
        ("43N 13S", "one of N or S"),
        ("151.2,-33.8", "swapped"),
        ("43,181", "longitude 181"),
    ],
)
def test_what_is_no_position_names_the_option_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"^--base: .*{cause}"):
        parse_position(text, "--base")


@given(st.floats(-90, 90), st.floats(-180, 180), st.sampled_from([",", ", ", " ", ";"]))
def test_decimals_round_trip(lat, lon, separator):
    position = parse_position(f"{lat:.7f}{separator}{lon:.7f}", "position")
    assert (position.lat_deg, position.lon_deg) == pytest.approx((lat, lon), abs=1e-7)


@given(st.text("0123456789.,;-+ NSEW°'\":", max_size=20))
def test_any_text_gives_a_real_position_or_an_input_error(text):
    try:
        position = parse_position(text, "position")
    except InputError:
        return
    assert abs(position.lat_deg) <= 90 and abs(position.lon_deg) <= 180
