"""run.py, with a stand-in for pip and for the modules that it starts."""

import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from mgweb import cli

ROOT = Path(__file__).parents[1]
RECORDER = """#!{python} -S
import json, os, sys
with open({log!r}, "a") as log:
    print(json.dumps([os.getcwd(), *sys.argv[1:]]), file=log)
sys.exit(int(os.environ.get("PIP_EXIT", 0)) if "pip" in sys.argv else 3)
"""


@pytest.fixture
def launch(tmp_path):
    if sys.platform == "win32":
        pytest.skip("The stand-in interpreter is a POSIX script")
    clone, log = tmp_path / "a clone", tmp_path / "calls"
    (clone / "mgweb").mkdir(parents=True)
    for name in ("run.py", "requirements.txt", "requirements-test.txt", "mgweb/__init__.py", "mgweb/cli.py"):
        shutil.copy(ROOT / name, clone / name)
    python = clone / ".venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text(RECORDER.format(python=sys.executable, log=str(log)))
    python.chmod(0o755)
    (python.parent / "pip").touch()

    def run(*arguments, **environment):
        log.write_text("")
        # -S: with the standard library alone
        command = [sys.executable, "-S", clone / "run.py", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return done, [json.loads(line) for line in log.read_text().splitlines()]

    run.clone = clone
    return run


def test_it_installs_once_and_again_when_the_pins_change(launch):
    def installs():
        return sum("pip" in call for call in launch("check", "x")[1])

    assert [installs(), installs()] == [1, 0]
    (launch.clone / "requirements.txt").write_text("django==5.2\n")
    assert [installs(), installs()] == [1, 0]


def test_a_failed_installation_says_so_and_is_tried_again(launch):
    done, calls = launch("check", "x", PIP_EXIT="1")
    assert (done.returncode, len(calls), "installation failed" in done.stderr) == (1, 1, True)
    assert len(launch("check", "x")[1]) == 2


@pytest.mark.parametrize(
    ("pretence", "words"),
    [
        ("sys.version_info = (3, 15, 0)", "needs Python 3.11 to 3.14, and this is 3.15"),
        ("sys.version_info = (3, 10, 0)", "needs Python 3.11 to 3.14, and this is 3.10"),
        ("sysconfig.get_platform = lambda: 'win-arm64'", "this Python is for win-arm64"),
    ],
)
def test_an_unsupported_python_is_told_before_anything_is_installed(launch, pretence, words):
    script = launch.clone / "run.py"
    script.write_text(script.read_text().replace("\nROOT = ", f"\n{pretence}\nROOT = "))
    shutil.rmtree(launch.clone / ".venv")
    done, _ = launch()
    assert (done.returncode, words in done.stderr, (launch.clone / ".venv").exists()) == (1, True, False)


def test_an_environment_of_an_unsupported_python_is_blamed_and_not_the_network(launch):
    (launch.clone / ".venv/pyvenv.cfg").write_text("home = /usr/bin\nversion = 3.15.1\n")
    done, _ = launch(PIP_EXIT="1")
    assert ("this is 3.15" in done.stderr, "network" in done.stderr) == (True, False)


@pytest.mark.parametrize(
    ("arguments", "module"),
    [
        ([], "mgweb"),
        (["--port", "8001"], "mgweb"),
        (["backup", "a file"], "mgweb"),
        (["design", "my case", "--goal", "base"], "optimizer"),
        (["study", "compare", "village"], "optimizer"),
    ],
)
def test_a_command_is_passed_on_in_the_callers_folder_with_its_exit_code(launch, tmp_path, arguments, module):
    done, calls = launch(*arguments)
    assert (done.returncode, done.stdout, calls[-1]) == (3, "", [str(tmp_path), "-P", "-m", module, *arguments])


def test_on_windows_it_waits_for_the_command_and_gives_its_exit_code(launch):
    script, python = launch.clone / "run.py", launch.clone / ".venv/bin/python"
    script.write_text(script.read_text().replace('WINDOWS = os.name == "nt"', "WINDOWS = True; del os.execv"))
    python.parent.rename(launch.clone / ".venv/Scripts")
    (launch.clone / ".venv/Scripts/python").rename(launch.clone / ".venv/Scripts/python.exe")
    done, calls = launch("design", "my case")
    assert (done.returncode, calls[-1][1:]) == (3, ["-P", "-m", "optimizer", "design", "my case"])


def test_the_mgweb_command_has_the_optimisers_commands_and_lists_both_kinds(capsys):
    assert cli.main(["check", "village"]) == 0
    assert cli.main(["check", "no such case"]) == 2
    assert cli.main(["--help"]) == 0
    listed = capsys.readouterr().out
    assert all(command in listed for command in (*cli.SERVER_COMMANDS, "design", "import"))


def test_every_dependency_is_pinned_to_a_version_that_the_project_allows():
    lines = [line for path in ROOT.glob("requirements*.txt") for line in path.read_text().splitlines()]
    assert not any("://" in line or line.startswith("-") for line in lines)
    pins = {pin.name: str(pin.specifier) for pin in (Requirement(line) for line in lines if not line.startswith("#"))}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for wanted in map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"])):
        assert pins[wanted.name].removeprefix("==") in wanted.specifier
