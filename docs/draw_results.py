"""Draws the pictures in `img/results/`. Each is the plot of `result` after the examples above it.

Pass the names of pages to draw only theirs.
"""

import contextlib
import re
import runpy
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

DOCS = Path(__file__).resolve().parent
PART = re.compile(r"```python\n(.*?)```|\]\((img/results/\w+\.png)\)", re.DOTALL)
DPI = 70

for page in sorted(DOCS.glob("*.md")):
    text = page.read_text(encoding="utf-8")
    if "img/results/" not in text or page.stem not in (sys.argv[1:] or [page.stem]):
        continue
    lines = [
        code or f"result.plot().savefig({str(DOCS / picture)!r}, dpi={DPI})"
        for code, picture in PART.findall(text)
    ]
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("example.py").write_text("\n".join(lines), encoding="utf-8")
        runpy.run_path("example.py")
