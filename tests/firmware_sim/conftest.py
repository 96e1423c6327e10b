import subprocess
import sys

import pytest


@pytest.fixture
def start():
    """Start `echocount emulate`. Gives the process and the first line that it prints."""
    processes = []

    def run(*args):
        command = [sys.executable, "-m", "echocount", "emulate", *map(str, args)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")
        processes.append(process)
        return process, process.stdout.readline().strip()

    yield run
    for process in processes:
        process.kill()
        process.communicate()
