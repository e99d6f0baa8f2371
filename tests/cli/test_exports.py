"""Exports of other programs, and what `scan` writes for them."""

import csv
import io
import json
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from dupwatch import Index, InputError, SettingsError
from dupwatch.cli.main import cli
from tests.support.posts import BAKERY, BRIDGE

AFTER = "--text-field payload.after.text --id-field payload.after."


@pytest.fixture
def scan(server):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "exports", ".", dirs_exist_ok=True)

    def invoke(*arguments):
        server.client.flushall()
        return CliRunner().invoke(cli, ["scan", *arguments, "--redis", server.url], catch_exceptions=False)

    return invoke


def initials(done):
    return "".join(json.loads(line)["status"][0] for line in done.stdout.splitlines())


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (f"debezium-toast.jsonl {AFTER}id", "ood"),
        (f"debezium-mongo.jsonl {AFTER}_id", "ood"),
        ("youtube-takeout.csv --id-field comment_id --text-field comment_text.takeoutSegments.text", "ooooood"),
        ("telegram-account.json --records chats.list.messages --author-field from", "ooodd"),
        ("telegram-account.json --records chats.list.messages --id-field ../id --id-field id", "ooodd"),
        ("telegram-account.json --records chats.list.messages --scope-field ../name", "ooooo"),
        ("tb.mbox", "ooo"),
        ("eml", "ooo"),
        ("whatsapp-android.txt --time-field time", "oooodssoo"),
        ("crlf.xlsx", "odoo"),
    ],
)
def test_the_samples(scan, arguments, expected):
    assert initials(scan(*arguments.split())) == expected


def test_json_in_a_cell_is_refused_with_its_path_unless_it_is_meant(scan):
    arguments = ["youtube-takeout.csv", "--text-field", "Comment Text"]
    with pytest.raises(InputError, match=r"try --text-field 'Comment Text\.takeoutSegments\.text'"):
        scan(*arguments)
    assert len(initials(scan(*arguments, "--format", "csv"))) == 7
    Path("a.jsonl").write_text("".join(json.dumps({"text": text}) + "\n" for text in ('{"text": "a"}', BRIDGE)))
    assert initials(scan("a.jsonl")) == "oo"


def test_a_zip_that_is_a_document_is_refused_or_passed_over(scan, caplog):
    with zipfile.ZipFile("eml/letter.docx", "w") as document:
        document.writestr("word/document.xml", "some words")
    with pytest.raises(InputError, match="is an OpenDocument file"):
        scan("sheet.ods")
    assert (initials(scan("eml")), "is a Word document" in caplog.text) == ("ooo", True)


def test_a_workbooks_escapes_are_decoded(scan, server):
    book = openpyxl.Workbook()
    for row in (["id", "text"], [1, "a_x000D_b_x0009_c _xD83C__xDF81_"]):
        book.active.append(row)
    book.save("a.xlsx")
    scan("a.xlsx")
    with Index(server.url) as index:
        assert index.show(1).text == "a\rb\tc 🎁"


def test_verdicts_as_csv_and_originals_without_apostrophes(scan):
    Path("a.csv").write_text(f'id,text\n=1+1,"{BRIDGE}"\n"b,\n2","{BRIDGE}"\n3,-{BAKERY}\n')
    rows = list(csv.DictReader(io.StringIO(scan("a.csv", "--csv", "--originals", "guarded.csv").stdout)))
    assert [(row["id"], row["duplicate_of"]) for row in rows] == [("'=1+1", ""), ("b,\n2", "'=1+1"), ("3", "")]
    scan("a.csv", "--originals", "plain.csv", "--no-apostrophes")
    assert [Path(name).read_text().count("'") for name in ("guarded.csv", "plain.csv")] == [2, 0]
    with pytest.raises(SettingsError, match="not both"):
        scan("a.csv", "--csv", "--json")


def test_the_originals_of_mail_and_chat_can_be_read_again(scan):
    for source, expected in (("eml", "ooo"), ("tb.mbox", "ooo"), ("whatsapp-android.txt", "oooooo")):
        scan(source, "--originals", "out")
        assert initials(scan("out")) == expected


def test_mail_that_is_further_apart_than_the_window_is_told_of(scan):
    Path("a.mbox").write_text(
        "".join(f"From \nDate: 1 Mar {year} 09:00 +0000\n\n{BRIDGE}\n\n" for year in (2020, 2021))
    )
    assert "--retention off" in scan("a.mbox").stderr
    assert initials(scan("a.mbox", "--retention", "off")) == "od"
