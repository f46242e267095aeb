import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rcp.outputs.summary import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (12.3456, 0.0321, "12.346 ± 0.032"),
        (123456, 789, "123460 ± 790"),
        (-1e-9, 0.5, "0.00 ± 0.50"),
        (1.23456e12, 4.5e9, "(1.2346 ± 0.0045)e12"),
        (1, 1e-15, "1.000000 ± 0.000001"),
        (12.3456789, math.nan, "12.346"),
        (0, 0, "0 ± 0"),
        (1, math.inf, "1 ± inf"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1, 1), st.floats(1e-4, 10), st.integers(-20, 20))
def test_rounding_loses_little_beside_the_error(value, error, power):
    text = with_error(value * 10.0**power, error * 10.0**power)
    *shown, exponent = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\)e(.+))?", text).groups()
    shown = [float(number) * 10.0 ** (int(exponent or 0) - power) for number in shown]
    assert shown == pytest.approx([value, error], abs=0.051 * error)
