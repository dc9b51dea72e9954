import gzip

import pytest

from topologies.errors import InputError
from topologies.readers.options import Options
from topologies.readers.table import parse_table
from topologies.readers.textfile import read_json, read_text, read_toml


def table_of(text):
    return parse_table(text, "f", Options(), lambda cells: False)


@pytest.mark.parametrize("text", ["name,wwan\nCafé,1\n€,3\n", "x°,1\nx°,2\n", "# 北京ÜBER\n", ""])
def test_short_utf_8_is_no_other_encoding(tmp_path, text):
    (tmp_path / "f").write_bytes(gzip.compress(text.encode()))
    assert read_text(tmp_path / "f") == text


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
        (b"PK\x03\x04\x00\x00\x81", "not text"),
        (gzip.compress(b"1 2")[:-5], "cut short"),
        (gzip.compress(b"x" * 10**6), "limit of 100B"),
        (b"x" * 101, "limit of 100B"),
    ],
    ids=["archive", "cut", "gzip bomb", "large"],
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
    assert [list(column.numbers()) for column in table_of(text).columns] == [[1, 2], [1234.5, 0.5]]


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
    column = table_of(text).columns[1]
    if value is None:
        with pytest.raises(InputError, match=r"line 1.*column 2.*thousands separator or a decimal mark"):
            column.numbers()
    else:
        assert column.numbers()[0] == value


def test_rows_keep_their_line_numbers():
    table = table_of('# remark\n\n"two\nlines",1\n#1,2\n')
    assert (list(table.lines), table.columns[0].names()) == ([3, 5], ["two lines", "#1"])


@pytest.mark.parametrize("last", ["c,3", '"c,3'])
def test_an_open_quote_swallows_no_rows(last):
    with pytest.raises(InputError, match=r"line 2.*each quote is closed"):
        table_of(f'a,1\n"b,2\n{last}\n')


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
def test_bad_json(tmp_path, text):
    (tmp_path / "f.json").write_text(text)
    with pytest.raises(InputError, match=r"f\.json "):
        read_json(tmp_path / "f.json")
