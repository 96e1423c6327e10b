"""The commands of docs/stock.md run, and say what the page says that they do."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

PAGE = (Path(__file__).parents[2] / "docs/stock.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_walk_from_estimates_to_status(cli, tmp_path):
    printed = ""
    for block, quoted in re.findall(r"```sh\n(.*?)```|^> (.*?)$", PAGE, re.DOTALL | re.MULTILINE):
        for line in block.splitlines():
            printed = cli(*shlex.split(line)[1:], cwd=tmp_path).stdout
        assert quoted in printed
    (script,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)

    truth = pd.read_csv(tmp_path / "stock/truth.csv")
    assert f"{truth['ssb'].iloc[-1]:,.0f} t" in PAGE and f"{truth['biomass'].iloc[-1]:,.0f} t" in PAGE
    joined = pd.read_csv(tmp_path / "joined.csv")["index"]
    assert joined[-5:].mean() / joined[:5].mean() == approx(
        truth["biomass"][-5:].mean() / truth["biomass"][:5].mean(), rel=0.2
    )
    for name in re.findall(r"--plot ([a-z]+\.png)", PAGE):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_the_example_replaces_no_file(cli, tmp_path):
    (tmp_path / "series.csv").write_text("mine")
    assert "already exists" in cli("assess", "example", "--out", tmp_path, status=2).stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_api_loads_no_plotting_or_statsmodels():
    script = "import sys, echocount.api.stock; assert not {'matplotlib', 'statsmodels'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
