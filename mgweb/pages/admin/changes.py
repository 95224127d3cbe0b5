"""The history of every record, deleted ones included."""

from typing import Any

from django.contrib import admin
from django.contrib.admin.models import LogEntry
from django.template.defaultfilters import linebreaksbr


@admin.register(LogEntry)
class HistoryAdmin(admin.ModelAdmin):
    list_display = ("action_time", "user", "record", "what_changed")
    list_display_links = None
    list_filter = ("action_flag", ("content_type", admin.RelatedOnlyFieldListFilter), "action_time")
    list_select_related = ("user",)
    search_fields = ("object_repr", "change_message", "user__username")

    @admin.display(ordering="object_repr")
    def record(self, entry: LogEntry) -> str:
        return entry.object_repr

    def what_changed(self, entry: LogEntry) -> str:
        return linebreaksbr(entry.get_change_message())

    def has_add_permission(self, request: Any, obj: Any = None) -> bool:
        return False

    has_change_permission = has_delete_permission = has_add_permission
