from django.dispatch import Signal

# Sent with `job` (a Run, for a run) once it is done, failed or cancelled, and that is committed.
# It is sent again if the process dies before every receiver has been called, so receivers must be idempotent.
job_ended = Signal()
