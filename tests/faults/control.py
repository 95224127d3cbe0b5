"""What a test asks of a deployment's database. It runs in a process that has that deployment's settings."""

import os


def enter(environment):
    import django

    os.environ.update(environment)
    django.setup()


def call(name, *arguments, **keywords):
    from django.db import close_old_connections

    from tests.faults import actions

    close_old_connections()  # as before a request, for the test may have restarted the database
    return getattr(actions, name)(*arguments, **keywords)
