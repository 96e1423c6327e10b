import os
import subprocess
import sys
from pathlib import Path

# Tests run side by side, and BLAS threads that compete for a core make a fit several times slower.
# numpy reads this as it loads, and the commands that tests start inherit it.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

from tests.console.browsing import find_chromium, launch

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parent.parent


def pytest_configure(config):
    """Compile the kernels once before the workers start, or each would do so at the same time."""
    if getattr(config.option, "numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-m", "tests.warm"], cwd=ROOT, check=True)


@pytest.fixture(scope="session")
def reference():
    """The folder of real recordings and surveys. It is not part of the project."""
    folder = Path(os.environ.get("ECHOCOUNT_REFERENCE", ROOT.parent / "shared" / "reference"))
    if not folder.is_dir():
        if os.environ.get("ECHOCOUNT_REQUIRE_REFERENCE"):
            pytest.fail(f"no reference data at {folder}")
        pytest.skip(f"no reference data at {folder}; set ECHOCOUNT_REFERENCE")
    return folder


@pytest.fixture(scope="session")
def cli():
    """Run the real command in its own process, and check its exit status."""

    def run(*args, status=0, cwd=None):
        command = [sys.executable, "-m", "echocount", *map(str, args)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd, timeout=280)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return run


@pytest.fixture(scope="session")
def browser():
    if not find_chromium():
        lack = pytest.fail if os.environ.get("ECHOCOUNT_REQUIRE_BROWSER") else pytest.skip
        lack("there is no chromium on PATH; install it to test the pages")
    with launch() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """A page that fails its test on a script's error, or on anything that the security policy blocks."""
    faults = []
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
        yield page
    assert not faults
