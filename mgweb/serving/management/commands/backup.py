import os
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError

from mgweb.serving.backups import write_backup


class Command(BaseCommand):
    help = "Write the whole database to one file. The app may keep running."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", help="the file to write, or - for standard output")

    def handle(self, *args: Any, file: str, **options: Any) -> None:
        if file == "-":
            write_backup(sys.stdout.buffer)
            return
        try:
            # A backup that fails halfway must not replace the last good one.
            with tempfile.TemporaryDirectory(dir=Path(file).parent) as folder:
                with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                    write_backup(draft)
                os.replace(draft.name, file)
        except OSError as error:
            raise CommandError(f"Cannot write {file}: {error.strerror}.") from None
        self.stdout.write(f"Wrote {file}")
