"""The command line. Each command is a module of `optimizer.commands`, imported only when it is called."""

import argparse
import importlib
import io
import keyword
import os
import sys
from collections.abc import Sequence

from optimizer.problems import InputError
from optimizer.result import AuditError

COMMANDS = {
    "check": "list every problem in a case",
    "design": "find the least-cost microgrid for a case",
    "import": "make a case from an OpenDSS model or from tables",
    "export": "write a finished design as an OpenDSS script, or the model for another solver",
    "profile": "turn meter or weather data into an hourly year",
    "bill": "bill a load under a tariff",
    "outages": "fit islanding statistics to an outage log",
    "reliability": "compute reliability indices with the feeder's protection",
    "checks": "check a design against AC power flow, the whole year and real protection",
    "study": "compare goals, sweep inputs, or split a feeder into microgrids",
}
BAD_INPUT, OUR_FAULT, INTERRUPTED = 2, 4, 130


def main(argv: Sequence[str] | None = None, prog: str = "python -m optimizer") -> int:
    """Run one command and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page cannot show every name
    try:
        return _run(list(sys.argv[1:] if argv is None else argv), prog)
    except SystemExit as stop:  # from argparse, after its help or its complaint
        return int(stop.code or 0)
    except InputError as error:
        count = len(error.problems)
        print(error, *([f"{count:,} problems."] if count > 1 else []), sep="\n", file=sys.stderr)
        return BAD_INPUT
    except AuditError as error:
        print(error, "Please report this, with the case.", sep="\n", file=sys.stderr)
        return OUR_FAULT
    except KeyboardInterrupt:
        print("\nStopped.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _run(argv: list[str], prog: str) -> int:
    parser = argparse.ArgumentParser(prog, description="Turn a distribution feeder into a least-cost microgrid.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:
            module = importlib.import_module(f"optimizer.commands.{name}{'_' * keyword.iskeyword(name)}")
            module.add_arguments(command)
            code = module.run(command.parse_args(argv[1:]))
            sys.stdout.flush()
            return code
    parser.parse_args(argv or ["--help"])
    return BAD_INPUT
