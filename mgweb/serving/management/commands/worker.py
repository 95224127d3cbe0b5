import socket
import time
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.core.management import BaseCommand, CommandError

from mgweb.runs.models import WorkerPresence
from mgweb.runs.worker import Worker
from mgweb.serving.stopping import interrupt_on_terminate


class Command(BaseCommand):
    help = "Solve queued runs until stopped. Start one on each computer that should solve."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--check", action="store_true", help="only report whether a worker is alive on this host")

    def handle(self, *args: Any, check: bool, **options: Any) -> None:
        if check:
            if not WorkerPresence.alive().filter(host=socket.gethostname()).exists():
                raise CommandError("No worker is alive on this host.")
            self.stdout.write("A worker is alive on this host.")
            return
        interrupt_on_terminate()
        with suppress(KeyboardInterrupt), Worker() as worker:
            self.stdout.write(f"The worker solves up to {worker.slots} runs at once (Ctrl+C stops it).")
            self.stdout.flush()
            while True:
                time.sleep(1)
