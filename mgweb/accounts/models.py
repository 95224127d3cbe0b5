"""Users, and the secrets that stand in for a password. Only a secret's hash is stored."""

import hashlib
import secrets

from django.conf import settings
from django.contrib.auth.models import AbstractUser
from django.db import models


def hash_secret(secret: str) -> str:
    # A fast hash is enough: the secrets are 256 random bits, which cannot be guessed.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class User(AbstractUser):
    def __str__(self) -> str:
        return self.get_full_name() or self.username


class Secret(models.Model):
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        abstract = True

    def issue(self) -> str:
        """Save under a new secret, and return it. It cannot be read again."""
        secret = f"mgp_{secrets.token_urlsafe(32)}"
        self.digest = hash_secret(secret)
        self.save()
        return secret


class ApiToken(Secret):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=100, help_text="What will use it, so that you know which one to revoke.")
    last_used_at = models.DateTimeField(null=True, editable=False)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.name
