"""The OpenAPI schema is sound, and no request made from it gives a server error.

Set MGWEB_TEST_FUZZ_EXAMPLES for a longer search.
"""

import os

import pytest
import schemathesis
from django.core.signals import request_finished, request_started
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections, transaction
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.validation import validate_schema
from hypothesis import HealthCheck, Phase, given, seed, settings
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance

from mgweb.accounts.models import ApiToken
from mgweb.api.reference import openapi_schema
from tests.web.routes import arguments_for, furnish

EXAMPLES = int(os.environ.get("MGWEB_TEST_FUZZ_EXAMPLES", 3))


def test_schema_is_valid_and_complete():
    validate_schema(openapi_schema())
    assert not GENERATOR_STATS, "Making the schema gave warnings. See them with `manage.py spectacular`."


@pytest.fixture
def application(db, settings):
    """The app as a server calls it, but within the test's transaction."""
    settings.MAX_REQUESTS_A_MINUTE = 10**9
    settings.ALLOWED_HOSTS = ["localhost"]
    for signal in (request_started, request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (request_started, request_finished):
        signal.connect(close_old_connections)


def aim(case, records):
    """Random ids would only ever find 404, so put in those of real records."""
    case.path_parameters = {**(case.path_parameters or {}), **arguments_for(case.operation.path, records)}
    if isinstance(case.body, dict):
        case.body |= {key: records[key].pk for key in case.body if key in records and type(case.body[key]) is int}
        if case.method.upper() == "PATCH" and "members" not in case.operation.path:
            case.body["version"] = 1


def test_no_request_gives_a_server_error(application, scenario, viewer):
    records = furnish(scenario)
    headers = {"Authorization": f"Bearer {ApiToken(user=scenario.project.owner, name='fuzz').issue()}"}
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema/", application)
    statuses, failures = [], []

    def attempt(case):
        aim(case, records)
        with transaction.atomic():
            response = case.call(headers=headers)
            transaction.set_rollback(True)
        statuses.append(response.status_code)
        case.validate_response(response, checks=[not_a_server_error, response_schema_conformance])

    quick = settings(
        max_examples=EXAMPLES, database=None, deadline=None, phases=[Phase.generate], suppress_health_check=HealthCheck
    )
    for operation in (found.ok() for found in schema.get_all_operations()):
        modes = list(GenerationMode) if operation.body else [GenerationMode.POSITIVE]
        for mode in modes:
            try:
                seed(0)(quick(given(case=operation.as_strategy(generation_mode=mode))(attempt)))()
            except BaseException as failure:  # Schemathesis' own failures are not Exceptions
                if isinstance(failure, KeyboardInterrupt):
                    raise
                failures.append(f"{operation.label}: {failure!r} {getattr(failure, '__notes__', '')}"[:1500])
    assert not failures, "\n\n".join(failures)
    assert {200, 201, 204, 400} <= set(statuses) and statuses.count(404) < len(statuses) / 4
