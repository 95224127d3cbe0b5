"""A reader of uploads that a child process can import."""

import os
from pathlib import Path


def spin(data, file, note):
    Path(note).write_text(str(os.getpid()))
    while True:
        pass
