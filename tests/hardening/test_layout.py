"""The layout that docs/architecture.md describes."""

import ast
import re
import tomllib

import pytest

LARGE = pytest.mark.parametrize("package", ["integration", "measures", "trace"])


@LARGE
def test_each_folder_is_small_and_says_what_it_holds(root, package):
    for init in (root / "pydnet" / package).rglob("__init__.py"):
        assert ast.get_docstring(ast.parse(init.read_text())), init
        assert len(list(init.parent.glob("*.py"))) <= 13, init


@LARGE
def test_no_two_files_differ_by_an_ending(root, package):
    names = {x.stem for x in (root / "pydnet" / package).rglob("*.py")}
    assert len({re.sub(r"(ing|ers?|ed|es|e|s)$", "", name) for name in names}) == len(names)


def test_every_package_is_installed(root):
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = (x.parent.relative_to(root) for x in (root / "pydnet").rglob("__init__.py"))
    assert {".".join(x.parts) for x in folders} | {"pydnet.data"} == set(listed)


def test_the_code_that_must_be_right_has_its_stated_size_and_imports_no_planner(root):
    text = (root / "docs/architecture.md").read_text().split("## What must be right")[1]
    cells = re.findall(r"^\| (`.*?) \|", text.split("\n## ")[0], re.MULTILINE)
    places = [root / "pydnet" / name for name in re.findall(r"`(.*?)`", " ".join(cells))]
    files = [x for place in places for x in ([place] if place.suffix else place.rglob("*.py"))]
    stated = int(re.search(r"about ([\d,]+) lines", text)[1].replace(",", ""))
    assert sum(len(x.read_text().splitlines()) for x in files) == pytest.approx(stated, rel=0.1)
    for path in files:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert not {"planning", "search", "stopping"} & set((node.module or "").split("."))
