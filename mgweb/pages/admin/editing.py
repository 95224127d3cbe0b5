"""Editing a shared record: one validation for it and its rows, versions, history, and no deleting while in use."""

from typing import Any, ClassVar

from django import forms
from django.contrib import admin
from django.db import models
from django.db.models import Count, RestrictedError
from django.template.defaultfilters import pluralize
from django.utils.formats import date_format
from django.utils.timezone import localtime

from mgweb.library.history import log_deleted, log_saved, snapshot
from mgweb.library.models import LibraryRecord
from mgweb.records.fields import CaseField
from mgweb.records.labels import with_unit
from mgweb.records.versioned import StaleRecord


class RowsFormSet(forms.BaseInlineFormSet):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The record is all that the admin lets a form and its formsets share.
        vars(self.instance).setdefault("formsets", {})[self.get_default_prefix()] = self

    def kept_rows(self) -> list[Any]:
        kept = [form for form in self.forms if form not in self.deleted_forms]
        return [form.instance for form in kept if form.instance.pk or form.has_changed()]


class AdminRecordForm(forms.ModelForm):
    """Carries the version that the user saw, and refuses to save over a newer one."""

    version = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["version"] = self.instance.version

    def clean_version(self) -> int:
        if not self.instance._state.adding and self.cleaned_data["version"] != self.instance.version:
            self.add_error(None, str(self.instance.stale()))
        return self.instance.version

    def clean(self) -> Any:
        """Hands the rows on the page to the record, so that it is checked and saved with them."""
        formsets = getattr(self.instance, "formsets", {})
        for table, formset in formsets.items():
            if formset.is_valid():
                self.instance.new_rows[table] = formset.kept_rows()
        self.instance.has_bad_fields = bool(self.errors) or len(self.instance.new_rows) < len(formsets)
        return super().clean()


class WithUnits(admin.options.BaseModelAdmin):
    formfield_overrides = {models.TextField: {"widget": forms.Textarea({"rows": 2, "class": "vLargeTextField"})}}

    def formfield_for_dbfield(self, db_field: Any, request: Any, **kwargs: Any) -> Any:
        if isinstance(db_field, CaseField):
            kwargs["label"] = with_unit(db_field)
        return super().formfield_for_dbfield(db_field, request, **kwargs)


def span(values: list[float]) -> str:
    return " to ".join(f"{value:g}" for value in sorted({min(values), max(values)}))


class RowsInline(WithUnits, admin.TabularInline):
    """Whoever may see or change a record may do the same to its rows."""

    formset = RowsFormSet
    extra = 0

    def has_view_permission(self, request: Any, obj: Any = None) -> bool:
        return True

    def has_change_permission(self, request: Any, obj: Any = None) -> bool:
        parent = self.admin_site.get_model_admin(self.parent_model)
        return parent.has_change_permission(request) if obj else parent.has_add_permission(request)

    has_add_permission = has_delete_permission = has_change_permission


class InUseFilter(admin.SimpleListFilter):
    title = "use"
    parameter_name = "in_use"

    def lookups(self, request: Any, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "In use"), ("no", "Unused")]

    def queryset(self, request: Any, queryset: Any) -> Any:
        return {"yes": queryset.exclude(uses=0), "no": queryset.filter(uses=0)}.get(self.value() or "")


class SharedRecordAdmin(WithUnits, admin.ModelAdmin):
    form = AdminRecordForm
    save_as = True
    search_fields: ClassVar[tuple[str, ...]] = ("name", "source")
    list_filter: ClassVar[Any] = (InUseFilter, "updated_at")
    figures: tuple[str, ...] = ()  # the columns of the list, between the name and the use
    object_history_template = "admin/library/history.html"

    def get_queryset(self, request: Any) -> Any:
        return super().get_queryset(request).filter(project=None).annotate(uses=Count("scenarios", distinct=True))

    def get_ordering(self, request: Any) -> tuple[str]:
        return ("name",)

    def get_list_display(self, request: Any) -> list[Any]:
        return ["name", *map(self._figure, self.figures), "scenarios_using", "last_changed"]

    def _figure(self, name: str) -> Any:
        field = next((field for field in self.model.case_fields() if field.name == name), None)
        if field is None:
            return name

        @admin.display(description=with_unit(field), ordering=name)
        def figure(record: LibraryRecord) -> Any:
            value = getattr(record, name)
            if isinstance(value, list):
                return span(value)
            return f"{value:,.10g}" if isinstance(value, float) else value

        figure.__name__ = name
        return figure

    @admin.display(description="Scenarios", ordering="uses")
    def scenarios_using(self, record: Any) -> int:
        return record.uses

    @admin.display(ordering="updated_at")
    def last_changed(self, record: LibraryRecord) -> str:
        return date_format(localtime(record.updated_at), "j M Y")

    def changeform_view(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().changeform_view(*args, **kwargs)
        except StaleRecord:
            # Another save came between the form's check and ours. Checked again, the form says so and keeps its input.
            return super().changeform_view(*args, **kwargs)

    def save_model(self, request: Any, obj: Any, form: Any, change: bool) -> None:
        before = snapshot(self.model.objects.get(pk=obj.pk)) if change else None
        obj.save()
        log_saved(request.user, obj, before)

    def save_related(self, request: Any, form: Any, formsets: Any, change: bool) -> None:
        """The record has saved its own rows."""

    def construct_change_message(self, *args: Any, **kwargs: Any) -> Any:
        return ""

    def log_change(self, request: Any, obj: Any, message: Any) -> Any:
        """`save_model` has logged more than the admin would: the values before and after."""

    log_addition = log_change

    def log_deletions(self, request: Any, queryset: Any) -> Any:
        for record in queryset:
            log_deleted(request.user, record)

    def get_deleted_objects(self, objs: Any, request: Any) -> Any:
        """Counts the scenarios in the way. Their names are private to their projects."""
        counts = {record: record.scenarios.count() for record in objs}
        in_use = [f"“{record}” is used by {n} scenario{pluralize(n)}" for record, n in counts.items() if n]
        return [str(record) for record in objs], {self.opts.verbose_name_plural: len(counts)}, set(), in_use

    def delete_view(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().delete_view(*args, **kwargs)
        except RestrictedError:
            return super().delete_view(*args, **kwargs)  # a scenario chose it just now; this time the page says so
