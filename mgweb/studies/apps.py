from django.apps import AppConfig


class StudiesConfig(AppConfig):
    name = "mgweb.studies"

    def ready(self) -> None:
        from mgweb.runs.signals import job_ended
        from mgweb.studies.advancing import follow_job

        job_ended.connect(follow_job)
