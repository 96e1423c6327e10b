"""The manual's commands run, its links lead somewhere, and it names all of the API."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import echocount

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def run_block(language, code, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", "-euc", code] if language == "sh" else [sys.executable, "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout


# The tutorials have tests of their own, which also check what they print.
@pytest.mark.skipif(not shutil.which("bash"), reason="the manual's commands need bash")
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if blocks(p) and not p.read_bytes().startswith(b"# Tutorial")],
    ids=lambda p: p.name,
)
@pytest.mark.slow
def test_each_block_runs(page, tmp_path):
    for language, code in blocks(page):
        run_block(language, code, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in echocount.__all__ if f"`{name}`" not in page] == []
    assert [name for name in echocount.__all__ if not getattr(echocount, name).__doc__] == []
