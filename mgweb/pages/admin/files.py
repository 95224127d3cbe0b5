"""Import with a preview, and export, on a record's list in the admin."""

import base64
import hashlib
from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.admin.options import IncorrectLookupParameters
from django.core.exceptions import PermissionDenied
from django.db import IntegrityError, transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.urls import path
from django.utils.text import slugify

from mgweb.data_imports.reading.process import read_now
from mgweb.data_imports.reading.turns import TooManyUploads
from mgweb.library.exchange import RecordChange, columns_of, export_rows, plan_import
from mgweb.library.history import log_saved
from mgweb.pages.admin.editing import SharedRecordAdmin
from mgweb.records.versioned import StaleRecord
from mgweb.ui.downloads import WORKBOOK, attachment
from optimizer import InputError
from optimizer.files.tables import Table, read_table, write_csv, write_workbook

MAX_IMPORT_MB = 2
CONTENT_TYPES = {"csv": "text/csv", "xlsx": WORKBOOK}


class LibraryUploadForm(forms.Form):
    file = forms.FileField(help_text=f"CSV or Excel, up to {MAX_IMPORT_MB} MB.")

    def clean_file(self) -> tuple[bytes, str]:
        upload = self.cleaned_data["file"]
        if upload.size > MAX_IMPORT_MB * 2**20:
            raise forms.ValidationError(f"The file is over {MAX_IMPORT_MB} MB. Import it in parts.")
        return upload.read(), upload.name


class ConfirmForm(forms.Form):
    """Carries the file from the preview to the confirmation, so that no host has to keep it."""

    content = forms.CharField(widget=forms.HiddenInput, max_length=2 * MAX_IMPORT_MB * 2**20)
    file_name = forms.CharField(widget=forms.HiddenInput, max_length=255)
    previewed = forms.CharField(widget=forms.HiddenInput)

    def clean(self) -> Any:
        try:
            file = base64.b64decode(self.cleaned_data["content"]), self.cleaned_data["file_name"]
        except (KeyError, ValueError):
            raise forms.ValidationError("Upload the file again.") from None
        return {**self.cleaned_data, "file": file}


def _fingerprint(changes: list[RecordChange]) -> str:
    return hashlib.sha256(repr([(change.record.pk, change.record.version) for change in changes]).encode()).hexdigest()


class ExchangeAdmin(SharedRecordAdmin):
    change_list_template = "admin/library/list.html"
    actions = ["export_selected"]

    def get_urls(self) -> list[Any]:
        view, name = self.admin_site.admin_view, f"library_{self.opts.model_name}"
        exports = [
            path(f"export.{kind}", view(self.export_view), {"kind": kind}, name=f"{name}_{kind}")
            for kind in CONTENT_TYPES
        ]
        return [path("import/", view(self.import_view), name=f"{name}_import"), *exports, *super().get_urls()]

    def export_view(self, request: Any, kind: str) -> HttpResponse:
        """What the list shows, with its search and filters."""
        if not self.has_view_permission(request):
            raise PermissionDenied
        try:
            return self._export(self.get_changelist_instance(request).get_queryset(request), kind)
        except IncorrectLookupParameters:
            return redirect(f"admin:library_{self.opts.model_name}_changelist")

    @admin.action(description="Export the selected to Excel", permissions=["view"])
    def export_selected(self, request: Any, records: Any) -> HttpResponse:
        return self._export(records, "xlsx")

    def _export(self, records: Any, kind: str) -> HttpResponse:
        title = str(self.opts.verbose_name_plural)
        rows = export_rows(self.model, records.prefetch_related(*self.model.tables))
        content = write_csv(rows) if kind == "csv" else write_workbook({title: rows})
        return attachment(content, f"{slugify(title)}.{kind}", CONTENT_TYPES[kind])

    def import_view(self, request: Any) -> HttpResponse:
        if not (self.has_add_permission(request) and self.has_change_permission(request)):
            raise PermissionDenied
        upload = LibraryUploadForm(request.POST, request.FILES) if request.method == "POST" else LibraryUploadForm()
        form = ConfirmForm(request.POST) if "previewed" in request.POST else upload
        context = {
            **self.admin_site.each_context(request),
            "title": f"Import {self.opts.verbose_name_plural}",
            "opts": self.opts,
            "columns": columns_of(self.model),
            "form": upload,
        }
        if form.is_valid():
            data, name = form.cleaned_data["file"]

            def read(data: bytes, name: str, headers: list[str]) -> Table:
                return read_now(request.user, data, name, read_table, headers)

            try:
                plan = plan_import(self.model, data, name, read)
                if form is not upload:
                    if self._apply(request, plan.changes, form.cleaned_data["previewed"]):
                        return redirect(f"admin:library_{self.opts.model_name}_changelist")
                    context["overtaken"], plan = True, plan_import(self.model, data, name, read)
            except TooManyUploads as error:
                context |= {"problems": [error.detail], "form": LibraryUploadForm()}
            except InputError as error:
                context |= {"problems": error.problems, "form": LibraryUploadForm()}
            else:
                changes = plan.changes
                seen = {
                    "content": base64.b64encode(data).decode(),
                    "file_name": name,
                    "previewed": _fingerprint(changes),
                }
                context |= {
                    "changes": [change for change in changes if change.differences],
                    "unchanged": sum(not change.differences for change in changes),
                    "ignored_columns": plan.ignored_columns,
                    "confirmation": ConfirmForm(initial=seen),
                }
        return TemplateResponse(request, "admin/library/import.html", context)

    def _apply(self, request: Any, changes: list[RecordChange], previewed: str) -> bool:
        """Save all or nothing. False if any of the records is no longer as the preview showed it."""
        if previewed != _fingerprint(changes):
            return False
        changes = [change for change in changes if change.differences]
        try:
            with transaction.atomic():
                for change in changes:
                    change.record.save()
                    log_saved(request.user, change.record, change.before, " by an import")
        except (StaleRecord, IntegrityError):
            return False
        added = sum(change.before is None for change in changes)
        self.message_user(request, f"Imported: {added} added, {len(changes) - added} changed.", "success")
        return True
