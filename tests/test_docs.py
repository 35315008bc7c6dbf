import re
import shlex
import tomllib
from pathlib import Path

import pytest

from tepga.cli import main
from tepga.model.study import Study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run_and_print_what_they_say(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        exec(code, {"__name__": "example"})
        printed = capsys.readouterr().out
        assert all(claim in printed for claim in re.findall(r"print\(.*\)  # (.*)", code))


def test_study_examples_are_valid_and_every_key_is_documented():
    for code in (code for page in PAGES for code in blocks(page, "toml")):
        Study.model_validate(tomllib.loads(code))
    text = (ROOT / "docs/study.md").read_text(encoding="utf-8")
    keys = {key for section in Study.model_json_schema()["$defs"].values() for key in section["properties"]}
    assert not [key for key in keys if f"{key}`" not in text]


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.slow
def test_the_tutorials_commands_end_as_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line)[1:] for code in blocks(ROOT / "docs/tutorial.md", "sh") for line in code.splitlines()]
    assert [main(words) for words in commands] == [int(words[0] == "evaluate") for words in commands]
    printed = capsys.readouterr().out
    assert "Investment 110 for 4" in printed and "Investment 180" in printed
