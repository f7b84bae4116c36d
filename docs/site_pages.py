"""Add to the site what has no file in this folder: README, CONTRIBUTING, docstrings and notebooks."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import vqite_qiskit as vq

ROOT = Path(__file__).parents[1]


def _moved(name: str) -> str:
    """Return a page of the repository's root, with its links rewritten to start from this folder."""
    text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
    return re.sub(r"\[([^]]*)\]\(notebooks\)", r"\1, in `notebooks/`", text)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    entries = "".join(f"::: vqite_qiskit.{name}\n\n" for name in sorted(vq.__all__, key=str.lower))
    pages = {"index.md": _moved("README.md"), "CONTRIBUTING.md": _moved("CONTRIBUTING.md")}
    for name, content in (pages | {"docstrings.md": f"# Every function and class\n\n{entries}"}).items():
        files.append(File.generated(config, name, content=content))
    for notebook in sorted((ROOT / "notebooks").glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{notebook.name}", abs_src_path=str(notebook)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to a notebook at the site's copy, which the reader can download."""
    return markdown.replace("](../notebooks/", "](notebooks/")
