import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.readers.numerals import UnclearDecimalError, decimal_mark, parse_number


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "\u202f,", "'."]))
def test_parsing_undoes_formatting(hundredths, marks):
    text = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, decimal_mark([text])) == hundredths / 100


@pytest.mark.parametrize(
    ("cell", "value"),
    [("−3", -3), ("(3)", -3), ("3-", -3), ("+3.", 3), ("1.5E+03", 1500), ("1,23,456", 123456), ('="7"', 7)],
)
def test_spreadsheet_forms_are_numbers(cell, value):
    assert parse_number(cell) == value


@pytest.mark.parametrize("cell", ["", "1,5", "1.2.3", "nan", "1e999", "1_0", "12,34.5", "0,123"])
def test_anything_else_is_not_a_number(cell):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(cell)


@pytest.mark.parametrize(
    ("cells", "delimiter", "mark"),
    [
        (["1,477", "0,123"], "\t", ","),
        (["1,477", "1,000,000"], ";", "."),
        (["1.477", "1234.567"], ";", "."),
        (["1.470", "12"], ";", ","),
        (["1.477", "950"], ";", ","),
        (["1,477", "950"], "\t", "."),
        (["1,477", "2,513"], ";", ","),
        (["1,477", "2,513"], ",", "."),
        (["1.477", "2.513"], "\t", "."),
    ],
)
def test_the_decimal_mark_follows_from_the_cells_or_the_delimiter(cells, delimiter, mark):
    assert decimal_mark(cells, delimiter) == mark


@pytest.mark.parametrize(("cells", "delimiter"), [(["1,477"], "\t"), (["1.477"], ";"), (["1,477", "1.477"], ",")])
def test_an_open_decimal_mark_is_not_guessed(cells, delimiter):
    with pytest.raises(UnclearDecimalError):
        decimal_mark(cells, delimiter)
