import uuid

from django.conf import settings
from django.db import models
from django.utils import timezone

from mgweb.projects.models import Project


class PendingUpload(models.Model):
    """A file between upload and confirmation. It is in the database, since web processes share no disk."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    project = models.ForeignKey(Project, models.CASCADE, null=True, related_name="+")
    kind = models.CharField(max_length=30)
    name = models.CharField(max_length=200)
    content = models.BinaryField()
    options = models.JSONField(default=dict)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    def __str__(self) -> str:
        return self.name

    @property
    def data(self) -> bytes:
        return bytes(self.content)


class UploadReading(models.Model):
    """One reading of a held file, with one set of options. To delete it is to cancel it."""

    upload = models.ForeignKey(PendingUpload, models.CASCADE, related_name="readings")
    key = models.CharField(max_length=64)
    files_ahead = models.PositiveIntegerField(null=True)
    began_at = models.DateTimeField(default=timezone.now)
    seen_at = models.DateTimeField(default=timezone.now)
    outcome = models.BinaryField(null=True)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["upload", "key"], name="one_reading_of_a_kind")]

    def __str__(self) -> str:
        return self.key
