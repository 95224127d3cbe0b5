#!/usr/bin/env python3
"""Microgrid Planner. Each command first sets up .venv, if that has not been done.

usage: python3 run.py [--port N]      serve the app on 127.0.0.1:8000, worker included
       python3 run.py check CASE      list every problem in a case
       python3 run.py design CASE     design a microgrid; CASE may be an example: village, ieee37, ieee123
       python3 run.py import | export | profile | bill | outages | reliability | study ...
       python3 run.py backup | restore | worker | createsuperuser | changepassword | manage ...
       python3 run.py test [pytest's options]

Add --help to any command for its options.
"""

import hashlib
import os
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

from mgweb.cli import SERVER_COMMANDS

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
WINDOWS = os.name == "nt"
PYTHON = VENV / ("Scripts/python.exe" if WINDOWS else "bin/python")
OLDEST, NEWEST = (3, 11), (3, 14)
PLATFORMS = r"win-amd64|linux-(x86_64|aarch64)|macosx-.*"  # those for which every pinned package has a wheel


def unsupported(version: tuple) -> str:
    """Why the pinned packages cannot be installed here, if that is so."""
    platform = sysconfig.get_platform()
    if not OLDEST <= version <= NEWEST:
        oldest, newest, found = (".".join(map(str, each)) for each in (OLDEST, NEWEST, version))
        command = f"py -{newest}" if WINDOWS else f"python{newest}"
        return (
            f"Microgrid Planner needs Python {oldest} to {newest}, and this is {found}. "
            f"Install one of those, and start it with that, as in: {command} run.py"
        )
    if not re.fullmatch(PLATFORMS, platform):
        remedy = " Install the Python for 64-bit x86 (AMD64), and start it with that." if WINDOWS else ""
        return f"Microgrid Planner needs 64-bit Linux, macOS or x86 Windows, and this Python is for {platform}.{remedy}"
    return ""


def venv_version() -> tuple:
    """It may have been made by another Python than this one."""
    settings = VENV / "pyvenv.cfg"
    found = re.search(r"^version\w* = (\d+)\.(\d+)", settings.read_text("utf-8") if settings.exists() else "", re.M)
    return tuple(map(int, found.groups())) if found else sys.version_info[:2]


def set_up(*requirement_files: str) -> None:
    """Install what has not been installed since its requirements last changed."""
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):  # without pip, it was cut off half made
        create_venv()
    for name in requirement_files:
        stamp = VENV / f"installed-{name}"
        digest = hashlib.sha256((ROOT / name).read_bytes()).hexdigest()
        if stamp.exists() and stamp.read_text() == digest:
            continue
        print(f"Installing {name} into {VENV}. This takes a minute or two, once.", file=sys.stderr, flush=True)
        install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", name]
        if subprocess.call(install, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr):
            if reason := unsupported(venv_version()):
                sys.exit(f"The installation failed. Delete {VENV}. {reason}")
            sys.exit(
                "The installation failed; pip's reason is above. Check the network or proxy and run this again, "
                f"or delete {VENV} to start afresh."
            )
        stamp.write_text(digest)


def create_venv() -> None:
    if reason := unsupported(sys.version_info[:2]):
        sys.exit(reason)
    clear = [] if PYTHON.exists() else ["--clear"]  # its links may lead to a Python that has been removed
    if subprocess.call([sys.executable, "-m", "venv", *clear, str(VENV)], stdout=sys.stderr):
        sys.exit(f"Could not create {VENV}. On Debian and Ubuntu, install the package python3-venv first.")


def hand_over(module: str, arguments: list) -> None:
    """Become that module, so that signals reach it and its exit code is ours."""
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
    command = [str(PYTHON), "-P", "-m", module, *arguments]
    if not WINDOWS:
        os.execv(PYTHON, command)
    os.environ.setdefault("PYTHONUTF8", "1")  # or output sent to a file could not hold every bus's name
    process = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the console sends Ctrl+C to both, and it needs time to stop
    sys.exit(process.wait())


def main(arguments: list) -> None:
    command = arguments[0] if arguments else "serve"
    if command in ("-h", "--help", "help"):
        print(__doc__)
    elif command == "test":
        set_up("requirements.txt", "requirements-test.txt")
        os.chdir(ROOT)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start the app dozens of times
        hand_over("pytest", ["--numprocesses=logical", "--maxprocesses=4", "--dist=loadfile", *arguments[1:]])
    else:
        set_up("requirements.txt")
        is_for_the_app = command in (*SERVER_COMMANDS, "manage") or command.startswith("--")
        hand_over("mgweb" if is_for_the_app else "optimizer", arguments)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
