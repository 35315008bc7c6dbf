"""Nothing replaces or removes a file that tepga did not write as a result."""

import errno
import shutil
import tempfile
from pathlib import Path

import pytest

import tepga
from tepga.cli import main
from tepga.io.store import result_folder
from tepga.io.store.result_folder import RECORD_FILE
from tepga.io.store.results import save_result
from tests.grids import make_case
from tests.report.results import full_result

MINE = b"my,own\n"


@pytest.fixture(scope="module")
def case():
    return make_case(
        {"load_mw": [0, 150]},
        {"bus": [1], "p_max_mw": [300]},
        {"from_bus": [1], "to_bus": [2], "rating_mw": [100]},
        monte_carlo={"load_sigma": 0.1},
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize(
    "name", ["result.json", "plan.csv", "lines.csv", "report.html", "report.xlsx", "checkpoint.json", RECORD_FILE]
)
def test_a_run_is_refused_before_its_work_by_the_files_name(tmp_path, capsys, name):
    (tmp_path / name).write_bytes(MINE)
    assert main(["plan", "garver6", "--out", str(tmp_path)]) == 2
    printed = capsys.readouterr()
    assert name in printed.err and not printed.out
    assert contents(tmp_path) == {name: MINE}


def test_a_file_that_the_result_does_not_need_is_no_obstacle(tmp_path):
    (tmp_path / "storage.csv").write_bytes(MINE)
    for _ in range(2):
        assert main(["evaluate", "garver6", "--plan", "", "--out", str(tmp_path)]) == 1
    assert (tmp_path / "storage.csv").read_bytes() == MINE


@pytest.mark.parametrize("has_record", [True, False], ids=["today", "earlier release"])
def test_an_earlier_result_is_replaced_until_it_is_edited(tmp_path, has_record):
    def save(name):
        if not has_record:
            (tmp_path / RECORD_FILE).unlink(missing_ok=True)
        tepga.save(full_result(name), tmp_path)

    save("=first")
    tepga.write_report(tmp_path)
    save("second")
    assert not list(tmp_path.glob("report.*"))
    edited = (tmp_path / "lines.csv").read_bytes().replace(b"-250.0", b"-251.0")
    (tmp_path / "lines.csv").write_bytes(edited)
    with pytest.raises(tepga.InputError, match=r"lines\.csv"):
        save("third")
    tepga.save(tepga.Result(status="unknown", plan=[]), tmp_path)
    assert contents(tmp_path).keys() == {RECORD_FILE, "result.json", "plan.csv", "lines.csv"}
    assert (tmp_path / "lines.csv").read_bytes() == edited


def test_an_edited_report_is_neither_removed_nor_replaced(tmp_path):
    tepga.save(full_result(), tmp_path)
    page, _ = tepga.write_report(tmp_path)
    page.write_bytes(page.read_bytes() + MINE)
    tepga.save(full_result("new"), tmp_path)
    with pytest.raises(tepga.InputError, match=r"report\.html"):
        tepga.write_report(tmp_path)
    assert page.read_bytes().endswith(MINE)


def test_a_link_is_not_replaced(tmp_path):
    tepga.save(full_result(), tmp_path)
    (tmp_path / "plan.csv").rename(tmp_path / "kept.csv")
    (tmp_path / "plan.csv").symlink_to("kept.csv")
    with pytest.raises(tepga.InputError, match=r"plan\.csv"):
        tepga.save(full_result(), tmp_path)


def test_a_name_that_is_taken_during_the_run_costs_only_its_table(tmp_path):
    (tmp_path / "lines.csv").write_bytes(MINE)
    with pytest.raises(tepga.InputError, match=r"lines\.csv"):
        save_result(full_result(), tmp_path)
    assert tepga.load_result(tmp_path) == full_result()
    assert (tmp_path / "lines.csv").read_bytes() == MINE


def test_a_table_that_was_locked_is_replaced_the_next_time(tmp_path, monkeypatch):
    write = result_folder.write_atomically

    def locked(path, data):
        if path.name == "lines.csv":
            raise tepga.InputError("locked")
        write(path, data)

    tepga.save(full_result("first"), tmp_path)
    with monkeypatch.context() as patch, pytest.raises(tepga.InputError, match="locked"):
        patch.setattr(result_folder, "write_atomically", locked)
        tepga.save(full_result("second"), tmp_path)
    tepga.save(full_result("third"), tmp_path)
    assert "third" in (tmp_path / "lines.csv").read_text()


def test_the_tables_of_an_earlier_comparison_are_known(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "released/format-1/comparison", tmp_path, dirs_exist_ok=True)
    result_folder.ResultFolder(tmp_path).check(["comparison.json", "runs.csv", "summary.csv", "convergence.csv"])


def test_resuming_a_sweep_keeps_an_edited_table(case, tmp_path):
    tepga.sweep(case, {"base_mva": [100]}, out=tmp_path)
    (tmp_path / "points.csv").write_bytes(MINE)
    with pytest.raises(tepga.InputError, match=r"points\.csv"):
        tepga.sweep(case, {"base_mva": [100]}, out=tmp_path, resume=True)


@pytest.mark.parametrize(
    "write",
    [
        tepga.write_mps,
        lambda case, file: tepga.sample_scenarios(case, 5, out=file),
        lambda case, file: tepga.reduce_scenarios(tepga.sample_scenarios(case, 5), 2, out=file),
    ],
    ids=["mps", "sample", "reduce"],
)
def test_a_single_file_replaces_only_one_of_its_kind(case, tmp_path, write):
    file = tmp_path / "file.csv"
    write(case, file)
    write(case, file)
    file.write_bytes(MINE)
    with pytest.raises(tepga.InputError, match=r"file\.csv"):
        write(case, file)
    assert file.read_bytes() == MINE


@pytest.fixture
def with_hours(case, tmp_path):
    """The folder of a converted case that has a scenario table."""
    tepga.convert(case, tmp_path / "plain")
    tepga.sample_scenarios(case, 5, out=tmp_path / "plain/hours.csv")
    tepga.convert(
        tepga.load(tmp_path / "plain", settings={"scenarios.file": str(tmp_path / "plain/hours.csv")}),
        tmp_path / "case",
    )
    return tmp_path / "case"


def test_the_scenarios_of_a_converted_case_are_its_own(case, with_hours):
    with pytest.raises(tepga.InputError, match=r"scenarios\.csv"):
        tepga.sample_scenarios(case, 5, out=with_hours / "scenarios.csv")


def test_a_workbook_on_a_full_disk_is_an_error_and_leaves_nothing(with_hours, tmp_path, monkeypatch):
    def full_disk():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "gettempdir", full_disk)
    with pytest.raises(tepga.InputError, match=r"book\.xlsx: .*No space left"):
        tepga.convert(tepga.load(with_hours), tmp_path / "book.xlsx")
    assert not contents(tmp_path)
