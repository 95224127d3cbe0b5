"""How a request's body is read."""

from typing import Any

from rest_framework import exceptions, negotiation, parsers

from mgweb.records.documents import TOO_DEEP, require_storable


class StorableJSONParser(parsers.JSONParser):
    """Refuses, with its path, any value that a database could not hold."""

    def parse(self, *args: Any, **kwargs: Any) -> Any:
        try:
            document = super().parse(*args, **kwargs)
            require_storable(document)
        except RecursionError:
            raise exceptions.ParseError(TOO_DEEP) from None
        return document


class LenientNegotiation(negotiation.DefaultContentNegotiation):
    """A download is asked for by its route, so `Accept: text/html` is no reason to refuse it."""

    def select_renderer(self, request: Any, renderers: Any, format_suffix: Any = None) -> Any:
        try:
            return super().select_renderer(request, renderers, format_suffix)
        except exceptions.NotAcceptable:
            return renderers[0], renderers[0].media_type
