"""Runs Python code in a process of its own, and marks the tests that need a certain system."""

import os
import subprocess
import sys
import textwrap

import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows lacks the calls that it makes")

_PRELUDE = "import numpy as np\nimport qikpp_native as qk\n"


def command(code, *arguments):
    return [sys.executable, "-c", _PRELUDE + textwrap.dedent(code), *map(str, arguments)]


def run(code, *arguments, **environment):
    """What `code` prints. It must end, and without an error."""
    done = subprocess.run(
        command(code, *arguments),
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
