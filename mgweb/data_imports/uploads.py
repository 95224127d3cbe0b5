"""Files that wait for their uploader to confirm an import. Nobody else can see them."""

import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import UploadedFile
from django.http import Http404
from django.utils import timezone

from mgweb.data_imports.models import PendingUpload
from mgweb.projects.access import Role, require
from mgweb.projects.models import Project
from optimizer.files.tables import MAX_FILE_BYTES
from optimizer.files.tables.sheets import check_size

LIFETIME = datetime.timedelta(days=1)
MOST_FOR_A_USER = 10


def read_upload(file: UploadedFile) -> tuple[bytes, str]:
    """An uploaded file's content and name. Raises `InputError` past the size limit."""
    name = "".join(filter(str.isprintable, file.name or ""))[-200:] or "upload"
    data = file.read(MAX_FILE_BYTES + 1)
    check_size(data, name)
    return data, name


def hold(user: Any, project: Project | None, kind: str, file: UploadedFile) -> PendingUpload:
    """Keep a file for a day. A user's oldest files make room for new ones."""
    data, name = read_upload(file)
    held = PendingUpload.objects.defer("content")
    held.filter(created_at__lt=timezone.now() - LIFETIME).delete()
    own = held.filter(user=user).order_by("-created_at").values_list("pk", flat=True)
    held.filter(pk__in=list(own[MOST_FOR_A_USER - 1 :])).delete()
    return PendingUpload.objects.create(user=user, project=project, kind=kind, name=name, content=data)


def fetch(user: Any, pk: Any, kind: str = "") -> PendingUpload:
    """The user's own file, while they may still edit the project that it is meant for."""
    held = PendingUpload.objects.defer("content").filter(user=user.pk, created_at__gte=timezone.now() - LIFETIME)
    try:
        upload = (held.filter(kind=kind) if kind else held).get(pk=pk)
    except (PendingUpload.DoesNotExist, ValidationError):
        raise Http404 from None
    if upload.project:
        require(user, upload.project, Role.EDIT)
    return upload


def release(upload: PendingUpload) -> bool:
    """Delete it, which also stops its reading. False if another request has just done so."""
    return bool(PendingUpload.objects.defer("content").filter(pk=upload.pk).delete()[0])
