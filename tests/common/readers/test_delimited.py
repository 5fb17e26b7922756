import pytest

from common.readers.delimited import detect_delimiter, split_rows


@pytest.mark.parametrize(
    ("row", "delimiter"),
    [
        ("2024-01-15 00:00,1.5,a;b", ","),
        ("2024-01-15 00:00;1,5;2,5", ";"),
        ("Jan 15, 2024 00:00\t1,500.5", "\t"),
        ("2024-01-15 00:00, 1, 2", ","),
        ("2024-01-15 00:00 1,5", " "),
    ],
)
def test_the_delimiter_is_told_from_marks_inside_cells(row, delimiter):
    assert detect_delimiter(f"Report: north, south; all\n{row}\n{row}\n") == delimiter


def test_rows_keep_their_line_numbers_across_blocks_and_quoted_line_breaks():
    rows = list(split_rows('a,"b\nc"\n\n' + "1,2\n" * 40_000, ",", "file"))
    assert rows[:3] == [(1, ["a", "b\nc"]), (3, []), (4, ["1", "2"])]
    assert rows[-1] == (40_003, ["1", "2"])
