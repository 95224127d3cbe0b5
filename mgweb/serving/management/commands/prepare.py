from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import OperationalError, connection

PREPARATION_LOCK = 0x6D67776562


class Command(BaseCommand):
    help = "Bring the database up to this version, and load the examples. Safe to repeat, and on several hosts at once."

    def handle(self, *args: Any, verbosity: int, **options: Any) -> None:
        try:
            connection.ensure_connection()
        except OperationalError as error:
            raise CommandError(f"Cannot open the database. Check DATABASE_URL, or MGWEB_DATA_DIR.\n{error}") from None
        self.call_lock_function("pg_advisory_lock")
        try:
            call_command("migrate", interactive=False, verbosity=verbosity)
            call_command("load_examples", verbosity=verbosity)
        finally:
            self.call_lock_function("pg_advisory_unlock")

    def call_lock_function(self, name: str) -> None:
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute(f"SELECT {name}(%s)", [PREPARATION_LOCK])
