import gzip

import pytest

from topologies.errors import InputError
from topologies.readers.textfile import parse_json, parse_table, read_text, read_toml


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, caplog, encoding):
    (tmp_path / "f").write_bytes("Zoë,1\r\nb,2\r".encode(encoding))
    assert read_text(tmp_path / "f") == "Zoë,1\nb,2\n"
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (gzip.compress(b"1 2"), "not text"),
        ("Zoë".encode() + b" \xe9", "mixes"),
        (b"x" * 101, "limit of 100B"),
    ],
    ids=["archive", "mixed", "large"],
)
def test_refused_files(tmp_path, data, says):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=says):
        read_text(tmp_path / "f", max_bytes=100)


@pytest.mark.parametrize(
    "text",
    [
        "1,1234.5\n2,0.5\n",
        "1;1234,5;;\n\n;;\n2;0,5\n",
        "1;1.234,5\n2;0,5\n",
        "1\t1 234,5\n2\t0,5\n",
        '1,"1,234.5"\n2, 0.5\n',
        '1,"1234,5"\n2,"0,5"\n',
        "  1   1234,5\n  2   0,5\n",
        '# a "remark\n1|1234.5\n2|0.5',
        "sep=;\n1;1234.5\n2;0.5\n",
    ],
)
def test_tables_as_spreadsheets_save_them(text):
    table = parse_table(text, "f")
    assert [[table.number(row, 0), table.number(row, 1)] for row in table.rows] == [[1, 1234.5], [2, 0.5]]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;1,234\nb;0,5", 1.234),
        ("a;1,234\nb;0.5", 1234),
        ("a;1.234\nb;0,5", 1234),
        ("a,1.234\nb,5", 1.234),
        ("a;1.234\nb;5", None),
        ("a;1,234\nb;5", None),
        ("0,5;1.234\n0.5;5", None),
    ],
)
def test_thousands_or_decimals(text, value):
    table = parse_table(text, "f")
    if value is None:
        with pytest.raises(InputError, match=r"line 1, column 2.*thousands or decimals"):
            table.number(table.rows[0], 1)
    else:
        assert table.number(table.rows[0], 1) == value


def test_rows_keep_their_line_numbers():
    table = parse_table('# remark\n\n"two\nlines",1\n#1,2\n', "f")
    assert table.rows == ((3, ("two\nlines", "1")), (5, ("#1", "2")))


def test_an_open_quote_swallows_no_rows():
    with pytest.raises(InputError, match="line 2: a quote is never closed"):
        parse_table('a,1\n"b,2\nc,3\n', "f")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "nested deeper"),
        ("a = " + "[" * 20 + "]" * 20, "nested deeper"),
        ("a." * 100_000 + "a = 1", "nested deeper"),
        ("size = “1MB”\n", "straight quotes"),
        ('file = "C:\\movies"\n', "single quotes"),
        ("size = 1MB\n", "line 1.*need quotes"),
    ],
    ids=range(6),
)
def test_bad_toml(tmp_path, text, says):
    (tmp_path / "f").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=says):
        read_toml(tmp_path / "f")


@pytest.mark.parametrize("text", ["[" * 100_000, '{"a": 1, "a": 2}', '{"a":', "[]"], ids=range(4))
def test_bad_json(text):
    with pytest.raises(InputError, match=r"^f\.json "):
        parse_json(text, "f.json")
