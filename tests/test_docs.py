"""The docs' examples run, and the references are complete."""

import doctest
import importlib
import inspect
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import vqite_qiskit as vq
from tests.support.oracles import ROOT
from vqite_qiskit.app.schema import all_keys, validated

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?<!-->\n)```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
@pytest.mark.slow
def test_examples_run(page):
    Path("example.py").write_text("\n".join(blocks(page, "python")))
    done = subprocess.run([sys.executable, "example.py"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_configs_are_valid_and_links_lead_somewhere(page):
    assert all(validated(tomllib.loads(text)) for text in blocks(page, "toml"))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_every_config_key_and_public_name_is_in_the_reference():
    keys, config, api = all_keys(), (ROOT / "docs/config.md").read_text(), (ROOT / "docs/api.md").read_text()
    leaves = [key for key in keys if not any(other.startswith(f"{key}.") for other in keys)]
    assert [key for key in leaves if f"`{key}`" not in config] == []
    assert [name for name in vq.__all__ if not re.search(rf"`{getattr(vq, name).__name__}[`(]", api)] == []


@pytest.mark.parametrize(
    "page",
    [
        "problems",
        "molecules",
        "sqd",
        "excited",
        "hubbard",
        "cuts",
        "shots",
        "long",
        "lattices",
        "evolution",
        "dynamics",
        "non-hermitian",
        "thermal",
        "reading",
        "hardware",
    ],
)
def test_a_task_page_shows_its_result(page):
    assert "](img/results/" in (ROOT / f"docs/{page}.md").read_text()


def test_the_manual_has_the_fields_terms():
    text = " ".join(" ".join(page.read_text().split()) for page in PAGES)
    terms = """ADAPT-VQE, AVQITE, qubit excitations, zero-noise extrapolation, Fubini-Study, natural gradient,
    MP2, parameter shift, Hadamard test, Gibbs state, Trotter, expectation value, imaginary-time evolution"""
    assert [term for term in map(str.strip, terms.split(",")) if term not in text] == []


PUBLIC = {name: getattr(vq, name) for name in vq.__all__}


def test_every_public_function_says_what_it_returns_and_has_an_example():
    functions = {name: inspect.getdoc(own) for name, own in PUBLIC.items() if inspect.isfunction(own)}
    assert [name for name, text in functions.items() if "Returns:" not in text or ">>>" not in text] == []


@pytest.mark.parametrize("name", [name for name, own in PUBLIC.items() if ">>>" in (own.__doc__ or "")])
def test_the_example_in_a_docstring_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(
        PUBLIC[name].__doc__, {"__name__": "__main__"}, name, None, 0
    )
    report = []
    assert not doctest.DocTestRunner().run(example, out=report.append).failed, "".join(report)


def test_the_table_of_the_searchs_constants_has_the_values_of_the_code():
    page = (ROOT / "docs/search.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \| `([\w.]+)` \| ([^|]+) \|", page, re.MULTILINE)
    for name, module, values in rows:
        constant = getattr(importlib.import_module(f"vqite_qiskit.{module}"), name)
        assert np.atleast_1d(constant).tolist() == [float(value) for value in values.split(",")], name
    assert set(re.findall(r"`([A-Z_]+)`", page)) == {name for name, *_ in rows} != set()
