import sys
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command

from mgweb.serving.backups import read_backup


class Command(BaseCommand):
    help = "Fill a new, empty database from a backup, and bring it up to this version."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="a file that the backup command wrote, or - for standard input")

    def handle(self, *args: Any, file: str, **options: Any) -> None:
        try:
            with open(sys.stdin.fileno() if file == "-" else file, "rb") as backup:
                read_backup(backup)
        except OSError as error:
            raise CommandError(f"Cannot read {file}: {error.strerror}.") from None
        call_command("prepare", verbosity=0)
        self.stdout.write("Restored.")
