import pytest
from hypothesis import given
from hypothesis import strategies as st

from fairjoule.instances import InputError
from fairjoule.instances.inputs.units import power_text, watts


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
