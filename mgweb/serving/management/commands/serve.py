import errno
import socket
import sys
from argparse import ArgumentParser
from contextlib import ExitStack, suppress
from typing import Any

import waitress
from django.conf import settings
from django.core.management import BaseCommand, CommandError, call_command
from django.core.servers.basehttp import get_internal_wsgi_application
from django.db import connection

from mgweb.runs.worker import Worker
from mgweb.serving.stopping import interrupt_on_terminate
from mgweb.ui.threads import waiting_changed

THREAD_TURN_SECONDS = 0.001  # after each of its queries, a page waits this long for a thread that computes


class Command(BaseCommand):
    help = "Prepare the database and serve the app, with a worker in the same process unless REDIS_URL is set."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s)")
        parser.add_argument("--port", type=int, default=8000, help="the port to listen on (default: %(default)s)")

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        interrupt_on_terminate()
        sys.setswitchinterval(THREAD_TURN_SECONDS)
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            call_command("prepare", verbosity=0)
            connection.close()
            server = listen(host, port)
            add_threads_for_waiting_requests(server)
            if not settings.REDIS_URL:
                stack.enter_context(Worker())
            port = getattr(server, "effective_port", port)
            self.stdout.write(f"Microgrid Planner is at http://{host}:{port}/ (Ctrl+C stops it).")
            if not settings.DATABASE_URL:
                self.stdout.write(f"Your data is in {settings.DATA_DIR}")
            if settings.HTTPS:
                self.stdout.write("It expects an HTTPS proxy in front. To do without, set MGWEB_HTTPS=false.")
            self.stdout.flush()
            server.run()


def add_threads_for_waiting_requests(server: Any) -> None:
    def resize(count: int, **_: Any) -> None:
        server.task_dispatcher.set_thread_count(settings.WEB_THREADS + count)

    waiting_changed.connect(resize, weak=False)


def listen(host: str, port: int) -> Any:
    proxy = {"trusted_proxy": settings.TRUSTED_PROXY, "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto"}
    application = get_internal_wsgi_application()
    try:
        if sys.platform == "win32":  # where waitress would share a port with another of its kind
            for family, *_, address in socket.getaddrinfo(host if host != "*" else None, port, type=socket.SOCK_STREAM):
                socket.create_server(address, family=family).close()
        return waitress.create_server(
            application,
            host=host,
            port=port,
            threads=settings.WEB_THREADS,
            connection_limit=500,
            asyncore_use_poll=True,
            # Our own, clearer refusal needs the whole body to be received. Far past the limit, do not wait for it.
            max_request_body_size=2 * settings.MAX_REQUEST_BYTES,
            ident="mgweb",
            # First start must see the headers of a proxy that nobody declared, to refuse its visitors.
            **(proxy if settings.TRUSTED_PROXY else {"clear_untrusted_proxy_headers": False}),
        )
    except (OSError, ValueError, OverflowError) as error:
        in_use = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
        reason = "another program is using that port" if in_use else str(error)
        raise CommandError(f"Cannot listen on {host}:{port}: {reason}. Choose another with --port or --host.") from None
