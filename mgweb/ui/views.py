"""What views share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from django.contrib import messages
from django.http import Http404, HttpRequest

from optimizer import InputError

T = TypeVar("T")

REQUEST_KEYS = ("request_key", "csrfmiddlewaretoken")  # the fields that tell one showing of a form from the next


def entry_or_404(entries: Mapping[str, T], slug: str) -> T:
    if slug not in entries:
        raise Http404
    return entries[slug]


def is_number(text: str) -> bool:
    """Whether a query's text is a position or an id."""
    return text.isdecimal() and len(text) < 10


@contextmanager
def telling_refusal(request: HttpRequest) -> Iterator[None]:
    """An `InputError` inside becomes a message on the next page, and the view goes on after the block."""
    try:
        yield
    except InputError as error:
        messages.error(request, str(error))
