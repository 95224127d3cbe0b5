from typing import Any

from django.core.management.base import BaseCommand

from mgweb.scenarios.examples import load_examples


class Command(BaseCommand):
    help = "Store the shipped examples and start the shared library. It is safe to run again."

    def handle(self, *args: Any, **options: Any) -> None:
        count = load_examples()
        if count and options["verbosity"]:
            self.stdout.write(f"Examples loaded: {count}")
