"""The whole database as one file, which restores to SQLite or PostgreSQL, in this version or a later one.

The file is gzipped JSON lines: a header that lists the migrations applied, then each table's columns and rows. Django's
own `loaddata` only reads a dump into today's models; here the tables are rebuilt as they were, and then migrated.
"""

import base64
import datetime
import gzip
import json
import zlib
from collections.abc import Iterator
from itertools import groupby, islice
from typing import IO, Any

from django.core.management import CommandError
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

FORMAT = "mgweb-backup-1"
LEFT_OUT = ("sessions.session", "runs.workerpresence", "data_imports.reading", "serving.receipt")
BATCH_ROWS = 200

Migration = tuple[str, str]


def write_backup(file: IO[bytes]) -> None:
    executor = MigrationExecutor(connection)
    applied = sorted(executor.loader.applied_migrations)
    if not applied:
        raise CommandError(
            "This database is empty, so there is nothing to back up. Check MGWEB_DATA_DIR or DATABASE_URL."
        )
    require_known(executor, applied, "This database")
    with gzip.open(file, "wt", encoding="utf-8", compresslevel=4) as text:
        print(json.dumps({"format": FORMAT, "migrations": applied}), file=text)
        for line in snapshot(models_at(executor, applied)):
            print(json.dumps(line, default=as_text), file=text)


def snapshot(models: dict[str, type[Model]]) -> Iterator[Any]:
    """Every table as of one moment, while the app carries on writing."""
    connection.ensure_connection()
    if connection.vendor == "sqlite":
        connection.transaction_mode = "DEFERRED"  # type: ignore[attr-defined]
    with transaction.atomic():
        if connection.vendor == "postgresql":
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        for label, model in models.items():
            if label not in LEFT_OUT:
                columns = [field.attname for field in model._meta.local_concrete_fields]
                yield {"table": label, "columns": columns}
                yield from model._base_manager.order_by("pk").values_list(*columns).iterator(BATCH_ROWS)


def as_text(value: Any) -> str:
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def read_backup(file: IO[bytes]) -> None:
    """Fill a database that has no accounts, all or nothing. It is left at the backup's version."""
    try:
        with gzip.open(file, "rt", encoding="utf-8") as text:
            lines = map(json.loads, text)
            header = next(lines, None)
            if not isinstance(header, dict) or header.get("format") != FORMAT:
                raise ValueError("it has no backup header")
            models = build_tables([(app, name) for app, name in header["migrations"]])
            with transaction.atomic():
                fill_tables(models, lines)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise CommandError(
            f"This is not a whole file from the backup command ({error}). Nothing was restored."
        ) from None


def build_tables(migrations: list[Migration]) -> dict[str, type[Model]]:
    executor = MigrationExecutor(connection)
    require_known(executor, migrations, "This backup")
    applied = set(executor.loader.applied_migrations)
    users = models_at(executor, sorted(applied & set(migrations))).get("accounts.user")
    if applied - set(migrations) or (users and users._base_manager.exists()):
        raise CommandError(
            "This database is in use, and a restore would overwrite it. "
            "Point MGWEB_DATA_DIR at a new folder, or DATABASE_URL at a new, empty database."
        )
    graph = executor.loader.graph
    earlier = {parent.key for migration in migrations for parent in graph.node_map[migration].parents}
    executor.migrate(sorted(set(migrations) - earlier - applied))
    return models_at(executor, migrations)


def fill_tables(models: dict[str, type[Model]], lines: Iterator[Any]) -> None:
    quote = connection.ops.quote_name
    with connection.cursor() as cursor:
        for model in models.values():
            cursor.execute(f"DELETE FROM {quote(model._meta.db_table)}")  # the examples, if the app has been started
        for is_heading, group in groupby(lines, lambda line: isinstance(line, dict)):
            if is_heading:
                *_, heading = group
                continue
            options = models[heading["table"]]._meta
            fields: list[Any] = [options.get_field(name) for name in heading["columns"]]
            columns = ", ".join(quote(field.column) for field in fields)
            insert = f"INSERT INTO {quote(options.db_table)} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
            while rows := list(islice(group, BATCH_ROWS)):
                cursor.executemany(insert, [list(map(for_database, fields, row)) for row in rows])
        for statement in connection.ops.sequence_reset_sql(no_style(), list(models.values())):
            cursor.execute(statement)


def for_database(field: Any, value: Any) -> Any:
    return field.get_db_prep_save(field.to_python(value), connection)


def models_at(executor: MigrationExecutor, migrations: list[Migration]) -> dict[str, type[Model]]:
    apps = executor.loader.project_state(migrations).apps  # type: ignore[arg-type]
    return {model._meta.label_lower: model for model in apps.get_models(include_auto_created=True)}


def require_known(executor: MigrationExecutor, migrations: list[Migration], subject: str) -> None:
    if unknown := [".".join(migration) for migration in migrations if migration not in executor.loader.graph.nodes]:
        raise CommandError(f"{subject} is from a newer version (it has the migration {unknown[0]}). Upgrade first.")
