import pytest
from hypothesis import given
from hypothesis import strategies as st

import lattice_core as lc
from lattice_dashboard.typed import format_number, parse_entry


@pytest.mark.parametrize(
    ("typed", "is_count", "value"),
    [
        ("1,5", False, 1.5),
        ("0,300", False, 0.3),
        ("−2,25e-3", False, -0.00225),
        ("2.300", False, 2.3),
        ("1,000,000", False, 10**6),
        ("2,300", True, 2300),
        ("20 000", True, 20_000),
        ("1,5e6", True, 1_500_000),
    ],
)
def test_a_number_with_one_meaning_is_read(typed, is_count, value):
    assert parse_entry("x", typed, is_count) == value


@pytest.mark.parametrize(
    ("typed", "is_count", "named"),
    [
        ("2,300", False, "2.3 or 2300"),
        ("-10,000", False, "-10 or -10000"),
        ("100.000", True, "100 or 100000"),
        ("1,2,3", False, "type a number"),
    ],
)
def test_a_number_with_two_meanings_or_none_is_refused(typed, is_count, named):
    with pytest.raises(lc.InputError, match=named):
        parse_entry("x", typed, is_count)


@given(st.integers(0, 10**9), st.booleans())
def test_what_a_field_shows_can_be_typed(value, is_count):
    assert parse_entry("x", format_number(value, is_count), is_count) == value
