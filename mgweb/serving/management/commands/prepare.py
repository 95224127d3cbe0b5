from typing import Any

from django.core.management import BaseCommand, call_command
from django.db import connection

PREPARATION_LOCK = 0x6D67776562


class Command(BaseCommand):
    help = "Bring the database up to this version, and load the examples. Safe to repeat, and on several hosts at once."
    requires_system_checks = ()

    def handle(self, *args: Any, verbosity: int, **options: Any) -> None:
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
