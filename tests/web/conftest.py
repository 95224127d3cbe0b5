"""One project with the village in it, and a person in each role."""

import pytest
from django.conf import settings
from django.test import Client
from rest_framework.test import APIClient

from mgweb.accounts.models import ApiToken, User
from mgweb.projects.models import Project
from mgweb.scenarios.services import store_case
from optimizer.examples import load_example

PASSWORD = "correct horse battery"


def make_user(name, **flags):
    return User.objects.create_user(name, f"{name}@example.org", PASSWORD, **flags)


@pytest.fixture
def password():
    """Of every user made here."""
    return PASSWORD


@pytest.fixture
def owner(db):
    return make_user("owner")


@pytest.fixture
def project(owner):
    return Project.objects.create(name="Village study", owner=owner)


@pytest.fixture
def editor(project):
    return project.memberships.create(user=make_user("editor"), role="edit").user


@pytest.fixture
def viewer(project):
    return project.memberships.create(user=make_user("viewer"), role="view").user


@pytest.fixture
def stranger(db):
    return make_user("stranger")


@pytest.fixture
def administrator(db):
    return make_user("administrator", is_staff=True, is_superuser=True)


@pytest.fixture(scope="session")
def village():
    return load_example("village")


@pytest.fixture
def scenario(village, project):
    return store_case(village, project)


@pytest.fixture
def feeder(scenario):
    return scenario.feeder


@pytest.fixture
def client_for(db):
    """Call it with a user, or None, for a client that is signed in as them."""

    def make(user):
        client = Client()
        if user:
            client.force_login(user, backend=settings.AUTHENTICATION_BACKENDS[-1])
        return client

    return make


@pytest.fixture
def api_for(db):
    """Call it with a user, or None, for an API client that sends JSON with a token of theirs."""

    def make(user):
        client = APIClient()
        if user:
            client.credentials(HTTP_AUTHORIZATION=f"Bearer {ApiToken(user=user, name='test').issue()}")
        return client

    return make
