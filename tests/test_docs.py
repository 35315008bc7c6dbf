import ast
import re
import shlex
import tomllib
from pathlib import Path

import pytest

from tepga.cli import main
from tepga.model.study import Study
from tests.released.interface import flags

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


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            assert not anchor or anchor in anchors(linked), f"{page.name}: {target}#{anchor}"


def defines(file, name):
    """Whether the file has this top-level name, or this `Class.member`."""
    body = ast.parse(file.read_text(encoding="utf-8")).body
    for part in name.split("."):
        found = [node for node in body if part == getattr(node, "name", None) or part in assigned(node)]
        if not found:
            return False
        body = getattr(found[0], "body", [])
    return True


def assigned(node):
    targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", [])
    return [getattr(target, "id", None) for target in targets]


@pytest.mark.parametrize("page", ["mathematics.md", "architecture.md"])
def test_every_path_and_function_that_a_page_names_exists(page):
    named = re.findall(r"`([\w/]+(?:\.py|/))(?:::([\w.]+))?`", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert named
    for path, name in named:
        found = [folder / path for folder in (ROOT / "tepga", ROOT) if (folder / path).exists()]
        assert found, path
        assert not name or defines(found[0], name), f"{path}::{name}"


def commands(page):
    return [line for code in blocks(page, "sh") for line in code.splitlines() if line.startswith("tepga ")]


def test_every_flag_is_documented_and_every_documented_flag_exists():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    offered = {flag for name in flags() for flag in re.findall(r"--[a-z-]+", name)}
    shown = set(re.findall(r"--[a-z-]+", " ".join(re.findall(r"(?:^|`)tepga [^`#\n]*", text, re.M))))
    assert shown <= offered
    assert not [flag for flag in offered if flag not in text]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_shell_examples_end_as_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in commands(page):
        assert main(shlex.split(line, comments=True)[1:]) == int("it fails" in line), line
    printed = capsys.readouterr().out
    claims = {"tutorial.md": ["Investment 110 for 4", "Investment 180"], "ac.md": ["Investment 210"]}
    assert all(claim in printed for claim in claims.get(page.name, []))
