"""The `mgweb` command: the web app's own commands, and the optimiser's."""

from __future__ import annotations  # run.py reads this file before it can tell an old Python so

import os
import sys

SERVER_COMMANDS = ("serve", "worker", "prepare", "backup", "restore", "createsuperuser", "changepassword")
USAGE = """\
usage: mgweb [COMMAND] [options]

The web app:
  serve            serve it on 127.0.0.1:8000 (--port, --host); this is the default
  worker           solve queued runs, where the workers are apart from the web server
  prepare          bring the database up to this version, as serve does when it starts
  backup FILE      write the whole database to one file
  restore FILE     fill a new database from such a file
  createsuperuser  add an administrator
  changepassword   set a user's password
  manage ...       any other Django command, such as: manage check --deploy

The optimiser:"""


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    command = arguments[0] if arguments else "--"
    if command == "--version":
        from optimizer.version import VERSION

        print(f"Microgrid Planner {VERSION}")
    elif command in SERVER_COMMANDS:
        manage(arguments)
    elif command == "manage":
        manage(arguments[1:])
    elif command.startswith("--") and command != "--help":
        manage(["serve", *arguments])
    else:
        from optimizer import cli

        if command in ("-h", "--help"):
            print(USAGE)
        return cli.main(arguments, prog="mgweb")
    return 0


def manage(arguments: list[str]) -> None:
    """Run a Django command. A mistake in the environment is told in a line, with no traceback."""
    from django.conf import settings
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "mgweb.settings")
    try:
        _ = settings.INSTALLED_APPS
    except (ImproperlyConfigured, OSError, ValueError) as error:
        sys.exit(f"Cannot start with these settings (see docs/operations.md). {error}")
    try:
        execute_from_command_line(["mgweb", *arguments])
    except OperationalError as error:
        sys.exit(f"Cannot use the database. Check DATABASE_URL, or MGWEB_DATA_DIR.\n{error}")
