import csv
import errno
import json
import os

import pytest

import tepga
from tepga.io.store.atomic import write_atomically
from tepga.io.store.result_folder import RECORD_FILE, prepare_folder
from tepga.io.store.results import load_result, save_result
from tepga.model.errors import InputError
from tepga.results.result import Result
from tests.report.results import full_result

BARE = Result(status="unknown", plan=[])


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_a_saved_result_loads_unchanged(tmp_path):
    result = full_result("Zürich")
    save_result(result, tmp_path / "new" / "folder")
    assert load_result(tmp_path / "new" / "folder") == result


def test_tables_carry_the_format_and_keep_names_from_being_formulas(tmp_path):
    save_result(full_result("=1+1"), tmp_path)
    (line,) = rows(tmp_path / "lines.csv")
    assert (line["to_bus"], line["flow_mw"], line["format"]) == ("'=1+1", "-250.0", "1")


def test_an_empty_plan_still_has_a_header(tmp_path):
    save_result(BARE, tmp_path)
    assert (tmp_path / "plan.csv").read_text() == (
        "corridor,from_bus,to_bus,new,year,kind,name,project,replaces,future,existing,cost,order_year,format\n"
    )


def test_a_table_that_cannot_be_replaced_leaves_nothing_else_of_the_earlier_result(tmp_path):
    save_result(full_result("old"), tmp_path)
    tepga.write_report(tmp_path)
    (tmp_path / "plan.csv").unlink()
    (tmp_path / "plan.csv").mkdir()
    with pytest.raises(InputError, match=r"plan\.csv"):
        save_result(full_result("new"), tmp_path)
    assert rows(tmp_path / "lines.csv")[0]["to_bus"] == "new"
    assert not (tmp_path / "report.html").exists()


def test_saving_removes_stale_tables_and_nothing_else(tmp_path):
    save_result(full_result(), tmp_path)
    (tmp_path / "copy.csv").write_bytes((tmp_path / "lines.csv").read_bytes())
    (tmp_path / "dispatch.csv").write_text("my,own\n")
    save_result(BARE, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        RECORD_FILE,
        "result.json",
        "plan.csv",
        "copy.csv",
        "dispatch.csv",
    }


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "file", "old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(tmp_path / "file", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("folder", ["file", "file/below"])
def test_a_folder_that_cannot_be_made_is_refused(tmp_path, folder):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="folder"):
        prepare_folder(tmp_path / folder)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"format": 2}', "upgrade tepga"),
        ('{"format": 1,', "damaged"),
        ("[]", "no JSON object"),
        ("{}", "status"),
    ],
)
def test_an_unreadable_result_says_why(tmp_path, content, cause):
    (tmp_path / "result.json").write_text(content)
    with pytest.raises(InputError, match=cause):
        load_result(tmp_path)


def test_an_earlier_result_that_builds_one_of_two_parallel_rows_names_the_row(tmp_path):
    item = {"corridor": 2, "from_bus": "A", "to_bus": "B", "new": 1}
    stored = {"status": "optimal", "plan": [item], "worth": [{"element": "A-B (#2)", "price": 5.0}]}
    (tmp_path / "result.json").write_text(json.dumps(stored))
    assert str(load_result(tmp_path).plan) == "A-B (#2):1"
