"""The calls that `Deployment.ask` can make."""

import hashlib

from django.apps import apps
from django.conf import settings
from django.core import serializers
from django.test import Client

from mgweb.accounts.models import ApiToken, User
from mgweb.projects.models import Project
from mgweb.runs import lifecycle, services
from mgweb.runs.broker import wake_worker
from mgweb.runs.models import Job
from mgweb.scenarios.services import store_case
from mgweb.serving.backups import LEFT_OUT
from tests import jobs
from tests.web.solved import store_run


def project_of(username):
    user, _ = User.objects.get_or_create(username=username, email=f"{username}@example.org")
    return Project.objects.get_or_create(owner=user, name=f"Project of {username}")[0]


def account(username):
    project = project_of(username)
    return project.pk, ApiToken(user=project.owner, name="test").issue()


def session(username, colleague_of):
    """The cookie of a signed-in user who may view a colleague's project."""
    client, user = Client(), project_of(username).owner
    project_of(colleague_of).memberships.get_or_create(user=user, role="view")
    client.force_login(user, backend=settings.AUTHENTICATION_BACKENDS[-1])
    return {name: cookie.value for name, cookie in client.cookies.items()}


def store(case, result, username="ada"):
    project = project_of(username)
    return store_run(case, result, project=project, user=project.owner, scenario=store_case(case, project)).pk


def queue_designs(case, count, username="ada"):
    project = project_of(username)
    for _ in range(count):
        services.submit_run(case, project=project, user=project.owner, batch="benchmark")


def submit(function, username="ada", batch="", count=1, **arguments):
    project = project_of(username)
    details = {"title": function, "project": project, "user": project.owner, "batch": batch}
    return [services.submit_job(getattr(jobs, function), arguments, **details).pk for _ in range(count)][0]


def look(pk):
    job = Job.objects.get(pk=pk)
    outputs = job.documents.filter(name="output").count()
    seen = {name: getattr(job, name) for name in ("state", "phase", "attempts", "error", "output")}
    return seen | {"outputs": outputs}


def count(**conditions):
    return Job.objects.filter(**conditions).count()


def cancel(pk):
    return lifecycle.cancel(Job.objects.get(pk=pk))


def cancel_all():
    Job.objects.active().update(state=Job.State.CANCELLED)


def repeat_message(times):
    for _ in range(times):
        wake_worker()


def contents():
    """A digest of each table, by Django's own serialiser rather than the backup's."""
    return {
        model._meta.label: hashlib.sha256(repr(sorted_keys(rows)).encode()).hexdigest()
        for model in apps.get_models()
        if model._meta.label_lower not in LEFT_OUT
        if (rows := serializers.serialize("python", model._base_manager.order_by("pk")))
    }


def sorted_keys(value):
    if isinstance(value, dict):
        return sorted((key, sorted_keys(item)) for key, item in value.items())
    return [sorted_keys(item) for item in value] if isinstance(value, list) else str(value)
