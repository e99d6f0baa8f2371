import codecs
import csv
import gzip
import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dupwatch import InputError
from dupwatch.inputs.files import reader
from dupwatch.inputs.files.documents import json_rows, tokens
from dupwatch.inputs.files.entries import Reading
from dupwatch.inputs.files.rows import lines
from dupwatch.inputs.messages import Fields

POSTS = [("1234567890123456789", 'Café, "crème"; 5 €'), ("2", "two\nlines"), ("3", "x" * 200_000)]


def entries(name, data, fields=None, **options):
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return list(reader.PostFiles([name], Reading(fields or Fields(), **options)).entries())


def read(name, data, **options):
    return [(entry.id, entry.post.text if entry.post else entry.fault) for entry in entries(name, data, **options)]


def table(delimiter=",", header=("id", "text"), end="\r\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\r\n").writerows([header, *POSTS])
    return text.getvalue().replace("\r\n", end)


OBJECTS = [{"id": int(post_id), "text": text} for post_id, text in POSTS]
SAVED = {
    "a.csv": table(),
    "semicolons.csv": table(";", (" ID ", "Text"), "\n"),
    "titled.csv": "Export of posts\n;\n\n" + table(";") + ";\r\n\r\n",
    "hinted.csv": "sep=|\n" + table("|", end="\r"),
    "a.tsv": table("\t"),
    "excel-unicode.txt": table("\t"),
    "a.json": json.dumps(OBJECTS, ensure_ascii=False),
    "pretty.json": json.dumps(OBJECTS, indent=2, ensure_ascii=False),
    "jq-output": "\n".join(json.dumps(post, indent=2, ensure_ascii=False) for post in OBJECTS),
    "a.jsonl": "\r\n\r\n".join(json.dumps(post, ensure_ascii=False) for post in OBJECTS),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_reads_the_same(name, encoding):
    data = SAVED[name].encode(encoding)
    assert read(name, data) == POSTS
    assert read(name + ".gz", gzip.compress(data[:11]) + gzip.compress(data[11:])) == POSTS


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("café au lait", "cp1252"),
        ("it’s “fine” at £5", "cp1252"),
        ("Zażółć gęślą jaźń", "cp1250"),
        ("Привет всем, друзья", "cp1251"),
        ("市气象台提醒今晚有暴雨", "gb18030"),
        ("こんにちは世界", "cp932"),
    ],
)
def test_code_pages_are_detected_even_late_in_the_file_and_the_guess_is_announced(text, encoding, caplog):
    data = f'id,text\n1,{"a" * 300_000}\n2,"{text}"\n'.encode(encoding)
    assert read("a.csv", data)[1] == read("a.csv", data, encoding=encoding)[1] == ("2", text)
    assert caplog.text.count("--encoding") == 1


@pytest.mark.parametrize(
    ("name", "data", "fault"),
    [
        ("a.jsonl", b'{"text":"a"}\n\n{"text": oops}\n{"text":"b"}', "line 3: not valid JSON"),
        ("a.jsonl", b'{"text":"a"}\n{"text":"\xff"}\n{"text":"b"}', "line 2: not valid utf-8; if the file"),
        ("a.jsonl", b'{"text":"a"}\n{"body":"x"}\n{"text":"b"}', "line 2: the text field 'text' is missing"),
        ("a.json", b'[{"text":"a"},\n{"text": oops},\n{"text":"b"}]', "line 2: not valid JSON"),
        ("a.json", b'[{"text":"a"},\n\n7,{"text":"b"}]', "line 3: expected a JSON object"),
        ("a.json", b'[{"text":"a"},\n{"text":"no brace",\n{"text":"b"}]', "line 2: not valid JSON"),
        ("a.json", b'[{"text":"a"},\n{"text":"no quote},\n{"text":"b"}]', "line 2: not valid JSON"),
        ("a.csv", b'id,text\n1,a\n2,"never closed\n3,b\n', "line 3: a quote"),
        ("a.csv", b"id,text\n1,a\n2,one,two\n3,b\n", "line 3: 3 cells"),
        ("a.csv", b"id,text\n1,a\n1.23457E+18,x\n3,b\n", "line 3: the id 1.23457E+18 was rounded"),
    ],
)
def test_one_bad_row_is_reported_with_its_line_and_the_rest_go_on(name, data, fault):
    first, bad, last = (text for _, text in read(name, data))
    assert (first, bad[: len(fault)], last) == ("a", fault, "b")


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.csv", b"Title\nid;body\n1;x\n2;y\n", "its columns are 'id', 'body'.*--text-field"),
        ("a.csv", b"text,text\na,b\n", "2 columns named 'text'"),
        ("a.xlsx", b"PK\x03\x04....", "workbook"),
        ("a.gz", gzip.compress(b"some text\n" * 9, mtime=0)[:-6], "cut short"),
    ],
)
def test_an_unreadable_file_says_why(name, data, words):
    with pytest.raises(InputError, match=words):
        read(name, data)


def test_plain_text_unquoted_tsv_and_empty_files():
    text = codecs.BOM_UTF8 + "[ad] one\u2028line\r\n\r\nsend me a note, text, or anything else you like\r".encode()
    assert read("a.txt", text) == [
        ("line:1", "[ad] one\u2028line"),
        ("line:3", "send me a note, text, or anything else you like"),
    ]
    assert read("a.tsv", 'id\ttext\n1.0\t"Hi" she said\n="02"\tb\n') == [("1", '"Hi" she said'), ("02", "b")]
    assert read("a.csv", "") == read("a.json", "[]") == read("a.jsonl", "\n") == []
    assert "cut short" in read("a.json", '[{"text":"a"},')[1][1]


def test_lasting_ids_tell_files_apart_yet_survive_appending():
    def ids(name, data):
        return [entry.id for entry in entries(name, data, lasting_ids=True)]

    first = ids("a.txt", "one\ntwo\n")
    assert ids("a.txt", "one\ntwo\nthree\n")[:2] == first
    assert not set(first) & set(ids("b.txt", "one\ntwo\n") + ids("a.txt", "uno\ntwo\n"))


def pieces(text, size):
    return [text[at : at + size] for at in range(0, len(text), size)]


@given(st.text("ab\r\n\u2028"), st.integers(1, 5))
def test_lines_do_not_depend_on_where_reads_end(text, size):
    assert list(lines(pieces(text, size))) == io.StringIO(text, newline="").readlines()


_tricky = st.text('a"\\[]{},\n', max_size=6)


@given(
    st.lists(_tricky | st.dictionaries(_tricky, st.lists(_tricky, max_size=2), max_size=2), max_size=4),
    st.integers(1, 9),
)
def test_nor_do_the_elements_of_an_array(values, size):
    assert [row.value for row in json_rows(tokens(pieces(json.dumps(values, indent=1), size)))] == values
