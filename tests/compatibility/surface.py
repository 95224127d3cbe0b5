"""Today's public surface: the Python API, commands and flags, environment variables, routes and the OpenAPI schema."""

import inspect
import io
import json
import re
from contextlib import redirect_stdout, suppress

from django.contrib.admindocs.views import extract_views_from_urlpatterns, simplify_regex
from django.urls import get_resolver
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.renderers import OpenApiJsonRenderer

import optimizer
from mgweb import cli, settings
from optimizer.cli import COMMANDS
from optimizer.studies import PLANS

OUR_SERVER_COMMANDS = [name for name in cli.SERVER_COMMANDS if name not in ("createsuperuser", "changepassword")]


def openapi():
    return json.loads(OpenApiJsonRenderer().render(SchemaGenerator().get_schema(public=True)))


def names():
    """One line for each thing that a user's script, shell or bookmark may rely on."""
    return sorted({*python_names(), *command_names(), *variables(), *routes()})


def python_names():
    for name in optimizer.__all__:
        yield f"optimizer.{name}"
        for position, parameter in enumerate(inspect.signature(getattr(optimizer, name)).parameters.values()):
            prefix = f"optimizer.{name}({parameter.name})"
            yield prefix
            if parameter.default is not parameter.empty:
                yield f"{prefix} may be left out"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{prefix} is argument {position + 1}"


def command_names():
    commands = [[name] for name in (*COMMANDS, *OUR_SERVER_COMMANDS)]
    commands += [["study", kind] for kind in PLANS]
    for command in commands:
        with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
            cli.main([*command, "--help"])
        for flag in re.findall(r"^  (?:-\w\b[^,\n]*, )?(--[\w-]+)", text.getvalue(), re.MULTILINE):
            yield f"mgweb {' '.join(command)} {flag}"


def variables():
    return re.findall(r'env\.\w+\("(\w+)"', inspect.getsource(settings))


def routes():
    for _, pattern, namespaces, _ in extract_views_from_urlpatterns(get_resolver().url_patterns):
        if not {"admin", "api"} & set(namespaces or ()):
            yield re.sub(r"<[^>]*>", "<>", simplify_regex(pattern))
