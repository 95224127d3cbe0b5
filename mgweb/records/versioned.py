"""Optimistic locking: a save succeeds only on the version that was read."""

from typing import Any

from django.db import models, transaction

from mgweb.records.fields import NAME_LENGTH


class StaleRecord(Exception):
    """Someone else changed or deleted a record after it was read."""

    def __init__(self, subject: str) -> None:
        super().__init__(
            f"Someone else changed or deleted {subject} while you were editing. "
            "Nothing was saved. Load it again to see their change, then repeat yours."
        )


class Versioned(models.Model):
    version = models.PositiveBigIntegerField(
        default=1, help_text="Rises with every change. A change must name the version that it is based on."
    )

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic():
            if not self._state.adding:
                # The UPDATE also locks the row until the transaction ends.
                unchanged = type(self)._base_manager.filter(pk=self.pk, version=self.version)
                if not unchanged.update(version=models.F("version") + 1):
                    raise self.stale()
                self.version += 1
            super().save(*args, **kwargs)

    def stale(self) -> StaleRecord:
        return StaleRecord(f"this {self._meta.verbose_name}")


class Described(Versioned):
    """A record that its user names and describes."""

    name = models.CharField(max_length=NAME_LENGTH)
    description = models.TextField(blank=True)

    class Meta:
        abstract = True
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name
