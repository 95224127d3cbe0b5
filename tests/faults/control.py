"""What a test asks of a deployment's database. It runs in a process that has that deployment's settings."""

import os


def enter(environment):
    import django

    os.environ.update(environment)
    django.setup()


def call(name, *arguments, **keywords):
    from django.db import connection

    from tests.faults import actions

    try:
        return getattr(actions, name)(*arguments, **keywords)
    finally:
        connection.close()
