from django.apps import AppConfig


class ChecksConfig(AppConfig):
    name = "mgweb.checks"

    def ready(self) -> None:
        from mgweb.checks.services import check_finished_run
        from mgweb.runs.signals import job_ended

        job_ended.connect(check_finished_run)
