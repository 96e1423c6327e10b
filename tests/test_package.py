"""What importing and starting echocount does, and does not do."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import echocount

HEAVY = ("pandas", "matplotlib", "statsmodels", "shapely", "scipy.stats", "aiohttp", "distributed")


def loaded_by(code, cwd):
    script = f"import sys, contextlib\nwith contextlib.suppress(SystemExit):\n    {code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], cwd=cwd, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_help_loads_nothing_heavy(tmp_path):
    modules = loaded_by("from echocount.cli import app; app(['--help'])", tmp_path)
    assert "typer" in modules
    assert not modules & {"numpy", "numba", "pydantic", *HEAVY}


def test_help_lists_every_command_with_its_whole_summary(cli):
    from typer.main import get_command

    from echocount.cli import app

    listed = " ".join(cli("--help").stdout.split())
    for name, command in get_command(app).commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in listed


@pytest.mark.parametrize(
    "code",
    [
        "from echocount.cli import app; app(['replay', 'sea.raw', '--out', 'out'])",
        "import echocount, threading; stop = threading.Event(); stop.set(); "
        "echocount.acquire('ek60', 'absent', 'cruise', publish='tcp://127.0.0.1:*', stop=stop)",
    ],
    ids=["replay", "acquire"],
)
def test_counting_loads_no_statistics_or_plotting(code, tmp_path):
    echocount.emulate("ek60", tmp_path / "sea.raw", pings=3)
    modules = loaded_by(code, tmp_path)
    assert "numba" in modules
    assert not modules & set(HEAVY)


def test_a_user_s_file_that_hides_a_package_is_named(tmp_path):
    (tmp_path / "analysis.py").write_text("import echocount\n")
    done = subprocess.run([sys.executable, "analysis.py"], cwd=tmp_path, capture_output=True, text=True)
    assert "analysis.py hides echocount's own package 'analysis'. Rename it" in done.stderr


def test_one_class_catches_both_of_our_errors(tmp_path):
    with pytest.raises(echocount.EchocountError) as recording:
        echocount.info(tmp_path / "absent.raw")
    (tmp_path / "empty.csv").touch()
    with pytest.raises(echocount.EchocountError) as table:
        echocount.read_table(tmp_path / "empty.csv")
    assert (recording.type, table.type) == (echocount.InputError, echocount.DataError)


@pytest.mark.slow
def test_a_type_checker_sees_every_public_name_and_no_other(tmp_path, request):
    lines = [
        "import echocount",
        "echocount.replya",
        *(f"reveal_type(echocount.{name})" for name in echocount.__all__),
    ]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    cache = request.config.rootpath / ".mypy_cache" / "user"
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "mypy",
            "--strict",
            "--follow-imports=silent",
            f"--cache-dir={cache}",
            "mine.py",
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(echocount.__file__).parents[1])},
        capture_output=True,
        text=True,
    )
    (error,) = re.findall(r" error: .*", done.stdout)
    assert "replya" in error
    revealed = dict(zip(echocount.__all__, re.findall(r'Revealed type is "(.*)"', done.stdout), strict=True))
    assert [name for name, shown in revealed.items() if not shown.startswith("def (")] == []
    assert "jobs: " in revealed["replay"] and revealed["replay"].endswith(".Count")
    assert "strata: " in revealed["estimate"] and revealed["estimate"].endswith(".Estimate")
