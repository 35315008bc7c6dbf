import ast
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import tepga
from tepga.cli import main
from tepga.cli.app import app
from tepga.model.study.study import Study
from tepga.results.result import Result

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def flags(command=None):
    command = command or get_command(app)
    yield from (flag for parameter in command.params for flag in parameter.opts if flag.startswith("--"))
    for inner in getattr(command, "commands", {}).values():
        yield from flags(inner)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def run_python(code, capsys):
    exec(code, {"__name__": "example"})
    printed = capsys.readouterr().out
    assert all(claim in printed for claim in re.findall(r"print\(.*\)  # (.*)", code))


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples_run_and_print_what_they_say(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks(page, "python"):
        run_python(code, capsys)


def quoted_names(text):
    """The words that stand in backquotes."""
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def reference(name):
    return (DOCS / "reference" / name).read_text(encoding="utf-8")


def test_study_examples_are_valid_and_every_key_is_documented():
    for code in (code for page in PAGES for code in blocks(page, "toml")):
        Study.model_validate(tomllib.loads(code))
    schema = Study.model_json_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    assert keys - quoted_names(reference("study.md")) == set()


def fields_under(node, definitions):
    """The names of all fields in this part of a JSON schema, at any depth, except in types that are not defined."""
    if "$ref" in node:
        return fields_under(definitions.get(node["$ref"].split("/")[-1], {}), definitions)
    own = node.get("properties", {})
    parts = [*own.values(), *node.get("anyOf", []), *([node["items"]] if "items" in node else [])]
    return set(own).union(*(fields_under(part, definitions) for part in parts))


def description_of(field):
    """The rows of result.md that begin with this field, or the section that has a table of its own for it."""
    text = reference("result.md")
    sections = [section for section in text.split("\n## ") if f"| Field of `{field}` |" in section]
    return "\n".join(sections or re.findall(rf"^\|[^|]*`{field}[`.].*", text, re.M))


def test_every_field_of_the_result_is_documented_under_its_own_part():
    schema = Result.model_json_schema()
    described_once = {"Plan": "plan", "OperatingCosts": "costs", "Appraisal": "appraisal"}
    missing = {}
    for field, part in schema["properties"].items():
        types = {name: each for name, each in schema["$defs"].items() if described_once.get(name, field) == field}
        if absent := {field, *fields_under(part, types)} - quoted_names(description_of(field)):
            missing[field] = absent
    assert missing == {}


def test_every_field_of_a_check_is_documented():
    schema = tepga.CaseCheck.model_json_schema()
    of_results = Result.model_json_schema()["$defs"]
    types = {name: each for name, each in schema["$defs"].items() if name not in of_results}
    assert fields_under(schema, types) - quoted_names(reference("check.md")) == set()


def test_every_field_of_a_connection_is_documented():
    schema = tepga.Connection.model_json_schema()
    types = {name: each for name, each in schema["$defs"].items() if name != "Plan"}
    assert fields_under(schema, types) - quoted_names(reference("connect.md")) == set()


def test_every_field_of_a_front_is_documented():
    schema = tepga.ParetoFront.model_json_schema()
    types = {name: each for name, each in schema["$defs"].items() if name != "Plan"}
    assert fields_under(schema, types) - quoted_names(reference("../how-to/pareto.md")) == set()


def test_every_column_of_a_case_is_documented(tmp_path):
    tepga.convert(tepga.load("options6"), tmp_path / "case")
    rows = dict(re.findall(r"^\| `(\w+\.csv)` \|(.*)", reference("case-format.md"), re.M))
    for table in (tmp_path / "case").glob("*.csv"):
        if table.name != "scenarios.csv":
            columns = table.read_text(encoding="utf-8").splitlines()[0].split(",")
            assert set(columns) - set(re.findall(r"\w+", rows[table.name])) == set(), table.name


def test_every_public_name_is_documented():
    assert set(tepga.__all__) - {"__version__"} - quoted_names(reference("python.md")) == set()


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


def test_every_path_and_function_that_a_page_names_exists():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    named = re.findall(r"`([\w/]+(?:\.py|/))(?:::([\w.]+))?`", text)
    scripts = re.findall(r"python -m experiments\.(\w+\.\w+)", text)
    assert named
    assert scripts
    for path, name in named + [(f"experiments/{script.replace('.', '/')}.py", "") for script in scripts]:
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
    for code in blocks(page, "python"):  # it may write a file that the commands read
        run_python(code, capsys)
    for line in commands(page):
        assert main(shlex.split(line, comments=True)[1:]) == int("it fails" in line), line
    printed = capsys.readouterr().out
    claims = {"tutorial.md": ["Investment 110 for 4", "Investment 180"], "ac.md": ["Investment 210"]}
    claims["futures.md"] = ["Objective 24.1358", "Objective 480.9811", "Objective 678.2"]
    assert all(claim in printed for claim in claims.get(page.name, []))


def test_the_site_builds_and_loads_nothing_from_another_host(tmp_path):
    pytest.importorskip("mkdocs")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "-q", "-d", tmp_path], cwd=ROOT, check=True)
    loads = r"""(?:\bsrc=|<link\b[^>]*\bhref=|url\(|@import\s+)["']?(?:https?:)?//[^\s"')]*"""
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    assert files
    assert [found for file in files for found in re.findall(loads, file.read_text(encoding="utf-8"))] == []


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
