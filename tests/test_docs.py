"""The code in the README and the docs runs, and they cover what is public."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import pydnet
from pydnet.cli import main, specs

ROOT = Path(__file__).parent.parent
PAGES = pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))],
    ids=lambda page: page.stem,
)


@PAGES
def test_the_code_runs_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner().run(session, clear_globs=False).failed
            names = session.globs
        for line in code.splitlines():
            assert not line.startswith("pydnet ") or main(shlex.split(line)[1:]) == 0
            assert language != "json" or specs.weights_in(page.name, line, None).s == 2
    pyplot.close("all")
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", text):
        path = page.parent / target
        assert path.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text("utf-8").lower()


def test_every_public_name_has_a_docstring_and_is_in_the_reference():
    listed = set(re.findall(r"[`.](\w+)`", (ROOT / "docs/reference.md").read_text("utf-8")))
    for module in (pydnet, *(getattr(pydnet, name) for name in pydnet._MODULES)):
        for name in module.__all__:
            value = getattr(module, name)
            assert name in listed and inspect.getdoc(value), name
            for member, code in vars(value).items() if inspect.isclass(value) else []:
                if not member.startswith("_") and isinstance(
                    code, (property, staticmethod, type(main))
                ):
                    assert member in listed and inspect.getdoc(getattr(value, member)), (
                        name,
                        member,
                    )


def test_the_citation_has_this_version():
    assert f"\nversion: {pydnet.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
