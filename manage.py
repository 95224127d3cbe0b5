#!/usr/bin/env python3
"""Django's administrative commands. `python3 run.py manage ...` sets up what they need first."""

import sys

from mgweb.cli import manage

if __name__ == "__main__":
    manage(sys.argv[1:])
