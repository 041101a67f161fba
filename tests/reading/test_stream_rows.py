"""From bytes to rows. Each stream is fed whole, and a byte at a time."""

import numpy as np
import pytest

from jaxcpd.reading.stream_lines import LONGEST_LINE, LineSplitter
from jaxcpd.reading.stream_rows import RowReader

VALUES = [[1.5, 1200.0], [-2.25, 987.0], [0.5, 1010.5]]
PLAIN = "1.5,1200\n-2.25,987\n0.5,1010.5\n"
NAMES = ("heat", "load")


def read(content, step=2**16, columns=(), decimal=None, saved=None):
    content = content.encode() if isinstance(content, str) else content
    splitter, reader, rows = LineSplitter(None), RowReader(columns, None, decimal, saved), []
    for start in range(0, len(content) + step, step):
        if lines := splitter.feed(content[start : start + step]):
            rows += reader.feed(lines)
    rows += reader.flush()
    return reader.layout and reader.layout.channels, rows


@pytest.mark.parametrize("step", [1, 2**16])
@pytest.mark.parametrize(
    ("content", "channels"),
    [
        (PLAIN, 2),
        (PLAIN.rstrip(), 2),
        (PLAIN.replace(",", "\t"), 2),
        (PLAIN.replace(",", "   "), 2),
        (PLAIN.replace(",", ", "), 2),
        (PLAIN.replace("\n", ",\n"), 2),
        (PLAIN.replace("\n", "\r"), 2),
        (PLAIN.replace("\n", "\r\n\r\n"), 2),
        ("# made today\n" + PLAIN, 2),
        ("200\n" + PLAIN, 2),  # joined in the middle of a line
        (PLAIN.encode("utf-8-sig"), 2),
        (PLAIN.encode("utf-16"), 2),
        (PLAIN.encode("utf-16-le"), 2),
        ("heat,load\n" + PLAIN, NAMES),
        ("Report 7\n\nheat,load\n[K],[W]\n" + PLAIN, NAMES),
        ("heat,load\n1.5,1200\nheat,load\n-2.25,987\n0.5,1010.5", NAMES),
        (("température,load\n" + PLAIN).encode("cp1252"), ("température", "load")),
        ("heat;load\n1,5;1.200\n−2,25;987\n0,5;1.010,5\n", NAMES),
        ('"heat","load"\n1.5,"1,200"\n-2.25,987\n0.5,"1,010.5"\n', NAMES),
        ("time,heat,load,host\n7,1.5,1200,a\n8,-2.25,987,a\n9,0.5,1010.5,b\n", NAMES),
        (",heat,load\n0,1.5,1200\n1,-2.25,987\n2,0.5,1010.5\n", NAMES),
        ("at,heat,load\n,-,-\n9:00,1.5,1200\n9:01,-2.25,987\n9:02,.5,1010.5\nTotal,0,9", NAMES),
    ],
)
def test_each_form_gives_the_same_rows(content, channels, step):
    found, rows = read(content, step)
    assert (found, [row.values for row in rows]) == (channels, VALUES)


def test_missing_cells_keep_their_row():
    _, rows = read(PLAIN + "NA,1\n,2\n#N/A,3\n")
    np.testing.assert_equal([row.values for row in rows[3:]], [[np.nan, n] for n in (1, 2, 3)])


def test_bad_lines_are_reported_by_number_and_left_out(capsys):
    _, rows = read(PLAIN * 4 + "1,oops\n1\n1,2,3\n" + "9" * (LONGEST_LINE + 9) + "\n4,5\n")
    assert [row.line for row in rows] == [*range(1, 13), 17]
    assert capsys.readouterr().err.splitlines() == [
        "line 13 skipped: 'oops' is not a number",
        "line 14 skipped: its column count is 1, not 2",
        "line 15 skipped: its column count is 3, not 2",
        "line 16 skipped: it is too long",
    ]


@pytest.mark.parametrize("good", ["0.5\n", "5\n"])
@pytest.mark.parametrize("before", [2, 20])
def test_two_columns_among_one_are_not_read_as_a_number(good, before, capsys):
    _, rows = read(good * before + "1,2\n" + good * 20)
    assert [row.values for row in rows] == [[float(good)]] * (before + 20)
    assert f"line {before + 1} skipped" in capsys.readouterr().err


def test_an_ambiguous_number_is_not_guessed(capsys):
    assert read("1,200;5\n")[1] == []
    assert "--decimal" in capsys.readouterr().err
    assert read("1,200;5\n", decimal=",")[1][0].values == [1.2, 5]
    assert read("1,200;5\n", decimal=".")[1][0].values == [1200, 5]


def test_one_column_with_decimal_commas():
    assert read("1,5\n2,5\n")[1][0].values == [1, 5]
    assert read("1,5\n2,5\n", decimal=",")[1][0].values == [1.5]
    assert read("heat\n1,5\n2,5\n")[1][0].values == [1.5]


def test_columns_are_picked_by_name_position_or_the_saved_state():
    text = "heat,load\n" + PLAIN
    for options in ({"columns": ["LOAD,1"]}, {"saved": ("load", "heat")}):
        channels, rows = read(text, **options)
        assert (channels, rows[0].values) == (("load", "heat"), [1200, 1.5])
    with pytest.raises(ValueError, match="the columns are: heat, load"):
        read(text, columns=["speed"])


def test_a_resumed_stream_of_two_whole_numbers_is_not_read_as_one():
    assert read("1,5\n2,5\n", saved=1)[0] == 2
