from django.db import models


class Receipt(models.Model):
    """A request that changes something, and its answer once it has one."""

    key = models.CharField(max_length=64, primary_key=True)
    content_digest = models.CharField(max_length=64)
    sealed_answer = models.BinaryField(null=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    def __str__(self) -> str:
        return self.key
