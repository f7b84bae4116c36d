"""The pages of the site that have no file in this folder: the README, CONTRIBUTING and the docstrings."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import vqite_qiskit as vq

ROOT = Path(__file__).parents[1]


def _moved(name: str) -> str:
    """With links that start from this folder. The notebooks are not on the site."""
    text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
    return re.sub(r"\[([^]]*)\]\(notebooks\)", r"\1, in `notebooks/`", text)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    entries = "".join(f"::: vqite_qiskit.{name}\n\n" for name in sorted(vq.__all__, key=str.lower))
    pages = {"index.md": _moved("README.md"), "CONTRIBUTING.md": _moved("CONTRIBUTING.md")}
    for name, content in (pages | {"docstrings.md": f"# Every function and class\n\n{entries}"}).items():
        files.append(File.generated(config, name, content=content))
    return files
