import os
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshtrack.errors import InputError
from meshtrack.formats.sources import open_lines
from meshtrack.formats.table import table_of

CLEAN = "time,node,x,y\n0.5,tür,1.25,-2\n2,b,1200.5,0.125\n"
EXPECTED = [(0.5, "tür", 1.25, -2), (2, "b", 1200.5, 0.125)]


def listed(path):
    with open_lines(path, "node") as opened:
        rows, _, _ = table_of(opened, path, "node")
    return [(t, rows.names[c], *p) for t, c, p in zip(rows.times, rows.codes, rows.points, strict=True)]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "m.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return listed(tmp_path / "m.csv")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encoding_and_line_ends_do_not_matter(read, caplog, encoding, line_end):
    assert read(CLEAN.replace("\n", line_end).encode(encoding)) == EXPECTED
    assert not caplog.text


def test_a_guessed_code_page_is_announced(read, caplog):
    assert read(CLEAN.encode("cp1252")) == EXPECTED
    assert "line 2: not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("-", "\N{MINUS SIGN}"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        CLEAN.replace("time,node,x,y", " Timestamp (s),Sensor ID,X [m],pos_y_m"),
        CLEAN.replace("\n2", "\n\n,,,\n# lunch, at last\ntime,node,x,y\n2"),
        "# " + CLEAN,
        "sep=,\nExport of time node x y for the hall\n\n" + CLEAN + "\x1a",
        'time,node,x,y\n"0,5",tür,"1,25",-2\n2,b,"1200,5","0,125"',
        'id,y,note,x,node,time\n7,-2,"one,\ntwo",1.25,tür,0.5\n8,0.125,,1200.5,b,2\n',
        "time [ms],node,x_cm,y (mm)\n500,tür,125,-2000\n2000,b,120050,125\n",
        CLEAN.replace("\n0.5", "\n1970-01-01T00:00:00.5Z").replace("\n2", "\n1970-01-01 01:00:02+01:00"),
    ],
)
def test_files_as_people_save_them_read_like_the_clean_one(read, text):
    assert read(text) == EXPECTED


def test_times_without_a_zone_are_utc_and_that_is_announced(read, caplog):
    assert read("time,node,x,y\n2001-09-09 01:46:40,a,0,0")[0][0] == 1e9
    assert "read as UTC" in caplog.text


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,a,2,north", "line 2: y is 'north'"),
        ("\n\n1,a,2,", "line 4: y is empty"),
        ("1,a,nan,1", "x is 'nan'"),
        ("#DIV/0!,a,1,2", "time is '#DIV/0!'"),
        ("#N/A,a,,", "time is '#N/A'"),
        ("1,a,inf,0", "x is 'inf'"),
        ("1,a,1_0,0", "x is '1_0'"),
        (",a,1,2", "time is empty"),
        ("1,,1,2", "node is empty"),
        ("1,a,1,5,2,5", "6 cells, but the header has 4"),
        ('1,a,"1,234",2', "line 2: the comma in '1,234' could mark decimals or thousands"),
        ('1,a,1.5,2\n2,a,"1,234",2', "line 3: x is '1,234', but line 2 has '.'"),
        ('1,"a,1,2\n2,a,1,2', "line 2: a quotation mark"),
        ('1,"a,1,2\n2,a",1,2', "line 2: node runs over several lines"),
        ("01/02/2024 10:00,a,1,2", "ISO 8601"),
        ("2024-13-01T10:00,a,1,2", "no valid ISO 8601"),
        ("2024-01-01T10:00Z,a,1,2\n2024-01-01T10:01,a,1,2", "line 3: .* time zone"),
        ("1740830400250,a,1,2", r"time \[ms\]"),
        ("1.74083E+09,a,1,2", "shortened by a spreadsheet"),
        ("1,a,1,2\n2,a,1,2\0\0\0", "line 3: holds zero bytes"),
    ],
)
def test_a_doubtful_row_is_refused_with_its_line_and_cause(read, rows, message):
    with pytest.raises(InputError, match=rf"m\.csv.*{message}"):
        read("time,node,x,y\n" + rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no header found"),
        ("0,a,1,2\n", "no header found"),
        ("title\ntime,node,x,z\n", "line 2: no column 'y'"),
        ("time,node,x,X,y\n", "both 'x' and 'X'"),
        ("time,node,x [px],y [px]\n", "unknown unit"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_a_file_that_is_no_such_table_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_pipe_reads_like_a_file(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_bytes, args=(CLEAN.encode("utf-16"),))
    writer.start()
    assert listed(pipe) == EXPECTED
    writer.join()


@given(st.binary(max_size=30) | st.text('01.,;"-e a\n', max_size=30).map(str.encode))
def test_any_damage_is_refused_or_leaves_the_rows_before_it_intact(tmp_path_factory, tail):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(CLEAN.replace("ü", "u").encode() + tail)
    try:
        assert listed(path)[:2] == [(0.5, "tur", 1.25, -2), EXPECTED[1]]
    except InputError as error:
        assert "damaged.csv" in str(error)  # noqa: PT017
