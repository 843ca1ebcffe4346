import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.instances import InputError
from fairjoule.instances.inputs.units import bits_per_second, power_text, rate_text, watts


@pytest.mark.parametrize(
    ("text", "power_w"),
    [
        ("23dBm", 0.19952623),
        (" 200 mW", 0.2),
        (".2W", 0.2),
        ("−10 DBM", 1e-4),
        ("-3dBW", 0.50118723),
        ("5e2µW", 5e-4),
    ],
)
def test_powers_are_read_as_people_type_them(text, power_w):
    assert watts(text) == pytest.approx(power_w)


@pytest.mark.parametrize("text", ["23", "23dB", "1,000mW", "0W", "-1W", "1e9dBm", "nanW", "", None])
def test_what_is_not_clearly_a_positive_power_is_refused(text):
    with pytest.raises(InputError, match="power"):
        watts(text)


@pytest.mark.parametrize("text", ["23dBm", "-10dBm", "0dBm", "23.5dBm", "200mW"])
def test_a_round_power_keeps_its_spelling(text):
    assert power_text(watts(text)) == text


@given(st.floats(1e-9, 1e3))
def test_a_powers_text_reads_back_as_that_power(power_w):
    assert watts(power_text(power_w)) == pytest.approx(power_w, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "rate_bps"),
    [
        ("2Mbps", 2e6),
        (" 1.1 mbit/s", 1_100_000),
        ("500 kb/s", 5e5),
        ("1GBPS", 1e9),
        ("1e3bps", 1000),
        ("0", 0),
    ],
)
def test_rates_are_read_as_people_type_them(text, rate_bps):
    assert bits_per_second(text) == rate_bps


@pytest.mark.parametrize(
    "text", ["2", "2M", "2MBps", "2 MB/s", "2MHz", "-1bps", "nan", "infMbps", "1e308Gbps", ""]
)
def test_what_is_not_clearly_a_rate_in_bits_is_refused(text):
    with pytest.raises(InputError, match="rate"):
        bits_per_second(text)


@given(st.floats(0, allow_infinity=False))
def test_a_rates_text_reads_back_as_exactly_that_rate(rate_bps):
    assert bits_per_second(rate_text(rate_bps)) == rate_bps
