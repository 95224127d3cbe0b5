"""The admin for the shared library. Projects' own records never appear in it."""

from mgweb.pages.admin import changes, records

__all__ = ["changes", "records"]
