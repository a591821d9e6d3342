"""Runs the command line: `python -m qikpp_native`."""

import sys

from qikpp_native.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
