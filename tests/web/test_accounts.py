"""First start, signing in, passwords, tokens, members and invitations."""

import datetime
import email.policy
import html
import re

import environ
import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from django.contrib.auth import get_user
from django.urls import reverse

from mgweb.accounts.models import ApiToken, User
from mgweb.projects.access import Role, role_of
from mgweb.projects.models import Invitation
from tests.servers import free_port

FIRST_START = "/accounts/first-start/"
NEW_PASSWORD = "another long phrase"
NEW_ACCOUNT = {"username": "ada", "password1": NEW_PASSWORD, "password2": NEW_PASSWORD}


def secret_on(response):
    return html.unescape(re.search(r'id="secret"[^>]*>([^<]+)<', response.text)[1])


def test_first_start_makes_an_administrator_once(db, client, client_for):
    assert client.get("/accounts/login/").url == FIRST_START
    client.post(FIRST_START, NEW_ACCOUNT, HTTP_HOST="127.0.0.1:8000")
    assert get_user(client).is_superuser
    client_for(None).post(FIRST_START, {**NEW_ACCOUNT, "username": "second"}, HTTP_HOST="localhost")
    assert [user.username for user in User.objects.all()] == ["ada"]


@pytest.mark.parametrize(
    "request_is, setting",
    [
        ({"REMOTE_ADDR": "192.0.2.7"}, {}),
        ({"REMOTE_ADDR": "192.0.2.7", "HTTP_X_FORWARDED_FOR": "127.0.0.1"}, {}),
        ({"HTTP_X_FORWARDED_FOR": "192.0.2.7"}, {}),
        ({"HTTP_FORWARDED": "for=192.0.2.7"}, {}),
        ({"HTTP_X_REAL_IP": "192.0.2.7"}, {}),
        ({"SERVER_PROTOCOL": "HTTP/1.0"}, {}),
        ({"HTTP_HOST": "planner.example.org"}, {"ALLOWED_HOSTS": ["*"]}),
        ({"HTTP_HOST": "127.0.0.1.example.org"}, {"ALLOWED_HOSTS": ["*"]}),
        ({}, {"TRUSTED_PROXY": "127.0.0.1"}),
        ({}, {"PRODUCTION": True}),
    ],
)
def test_first_start_is_refused_from_elsewhere(db, client, settings, request_is, setting):
    for name, value in setting.items():
        setattr(settings, name, value)
    response = client.post(FIRST_START, NEW_ACCOUNT, **{"HTTP_HOST": "localhost", **request_is})
    assert response.status_code == 403
    assert not User.objects.exists()


def test_weak_first_password_is_refused_and_the_name_kept(db, client):
    response = client.post(FIRST_START, {"username": "ada", "password1": "1", "password2": "1"}, HTTP_HOST="localhost")
    assert "too short" in response.text and 'value="ada"' in response.text
    assert not User.objects.exists()


def test_sign_in_change_password_and_sign_out(client, owner, password):
    response = client.post("/accounts/login/", {"username": "owner", "password": password, "next": "//example.org/"})
    assert response.url == "/"
    change = {"old_password": password, "new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD}
    client.post("/accounts/password/", change)
    assert get_user(client).check_password(NEW_PASSWORD)
    client.post("/accounts/logout/")
    assert get_user(client).is_anonymous


def set_password_by(link, client):
    form_url = client.get(link).url
    return client.post(form_url, {"new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD})


def test_reset_by_mail_lifts_a_lockout(client, owner, password, settings, mailoutbox):
    settings.MAIL_ENABLED = True
    for attempt in ["wrong"] * 5 + [password]:
        response = client.post("/accounts/login/", {"username": "owner", "password": attempt})
    assert response.status_code == 429 and "Too many attempts" in response.text
    client.post("/accounts/reset/", {"email": owner.email})
    set_password_by(re.search(r"http://\S+", mailoutbox[0].body)[0], client)
    client.post("/accounts/login/", {"username": "owner", "password": NEW_PASSWORD})
    assert get_user(client) == owner


def test_reset_without_mail_goes_through_an_administrator(client, client_for, owner, administrator):
    assert "Ask an administrator" in client.get("/accounts/reset/").text
    action = {"action": "make_reset_links", "_selected_action": owner.pk}
    link = re.search(r"<code>(.+?)</code>", client_for(administrator).post("/admin/accounts/user/", action).text)[1]
    set_password_by(link, client)
    owner.refresh_from_db()
    assert owner.check_password(NEW_PASSWORD)
    assert "no longer works" in client_for(None).get(link).text


def test_token_is_shown_once_stored_hashed_and_revoked(client_for, owner, stranger):
    page = client_for(owner)
    secret = secret_on(page.post("/accounts/tokens/", {"name": "GIS"}))
    assert secret not in page.get("/accounts/tokens/").text
    assert secret not in str(list(ApiToken.objects.values()))

    def me():
        return client_for(None).get("/api/v1/me/", headers={"Authorization": f"Bearer {secret}"})

    assert me().json()["username"] == "owner"
    revoke = reverse("accounts:revoke_token", args=[owner.tokens.get(last_used_at__isnull=False).pk])
    assert client_for(stranger).post(revoke).status_code == 404
    page.post(revoke)
    assert me().status_code == 401


def test_token_of_an_inactive_user_stops_working(api_for, owner):
    api = api_for(owner)
    User.objects.update(is_active=False)
    assert api.get("/api/v1/me/").status_code == 401


@pytest.fixture
def invite(client_for, project):
    def post(person, role="edit"):
        url = reverse("projects:members", args=[project.pk])
        return client_for(project.owner).post(url, {"person": person, "role": role})

    return post


def test_invitation_without_mail_makes_one_account(invite, client, client_for, project, mailoutbox):
    link = secret_on(invite("ada@example.org"))
    assert mailoutbox == []
    assert "Create account and join" in client.get(link).text
    client.post(link, NEW_ACCOUNT)
    ada = get_user(client)
    assert (ada.email, ada.is_staff, role_of(ada, project)) == ("ada@example.org", False, Role.EDIT)
    assert client_for(None).post(link, {**NEW_ACCOUNT, "username": "second"}).status_code == 404


@pytest.fixture
def mail_server(settings):
    """A real one, set up by its URL as an administrator would. It knows nobody at unknown.example.org."""

    class Inbox(list):
        async def handle_RCPT(self, server, session, envelope, address, options):
            envelope.rcpt_tos.append(address)
            return "550 No such user" if address.endswith("unknown.example.org") else "250 OK"

        async def handle_DATA(self, server, session, envelope):
            self.append((envelope.rcpt_tos, email.message_from_bytes(envelope.content, policy=email.policy.default)))
            return "250 OK"

    def authenticate(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"planner", b"p@ss word"), handled=False)

    inbox, port = Inbox(), free_port()
    server = Controller(inbox, "127.0.0.1", port, authenticator=authenticate, auth_require_tls=False)
    for name, value in environ.Env.email_url_config(f"smtp://planner:p%40ss%20word@127.0.0.1:{port}").items():
        setattr(settings, name, value)
    settings.MAIL_ENABLED = True
    server.start()
    yield inbox
    server.stop()


def test_mailed_invitation_lets_an_existing_user_join(invite, client_for, stranger, project, mail_server):
    project.name = "Zürich & <Süd>"
    project.save()
    assert "was sent to" in invite(stranger.email, "view").text
    ((recipients, mail),) = mail_server
    assert (recipients, mail["From"]) == ([stranger.email], "microgrid-planner@localhost")
    assert 'view the project "Zürich & <Süd>"' in mail.get_content()
    link = re.search(r"http://\S+", mail.get_content())[0]
    client_for(project.owner).post(link)  # trying one's own link does not use it up
    client_for(stranger).get(link)
    assert role_of(stranger, project) is None
    client_for(stranger).post(link)
    assert role_of(stranger, project) == Role.VIEW


@pytest.mark.parametrize(
    ("address", "fault"),
    [
        ("ada@unknown.example.org", {}),
        ("ada@example.org", {"EMAIL_HOST_PASSWORD": "old"}),
        ("ada@example.org", {"EMAIL_USE_TLS": True}),
    ],
)
def test_failing_mail_server_still_gives_the_link(invite, client, settings, mail_server, address, fault):
    for name, value in fault.items():
        setattr(settings, name, value)
    response = invite(address)
    assert not mail_server
    assert "did not take" in response.text
    assert client.get(secret_on(response)).status_code == 200


def test_expired_and_withdrawn_invitations_are_dead(invite, client, client_for, owner):
    old, withdrawn = secret_on(invite("old@example.org")), secret_on(invite("gone@example.org"))
    first, second = Invitation.objects.all()
    Invitation.objects.filter(pk=first.pk).update(created_at=first.created_at - datetime.timedelta(days=7))
    client_for(owner).post(reverse("projects:withdraw_invitation", args=[second.pk]))
    assert [client.post(link, NEW_ACCOUNT).status_code for link in (old, withdrawn)] == [404, 404]


def test_owner_manages_members_and_a_member_may_leave(invite, client_for, project, owner, editor, stranger):
    assert "No one has this username" in invite("nobody").text
    assert "already in this project" in invite("editor").text
    invite("Stranger", "view")
    joined = project.memberships.get(user=stranger)
    change, remove = (reverse(f"projects:{name}", args=[joined.pk]) for name in ("change_role", "remove_member"))
    assert [client_for(editor).post(url, {"role": "edit"}).status_code for url in (change, remove)] == [403, 403]
    client_for(owner).post(change, {"role": "edit"})
    assert role_of(stranger, project) == Role.EDIT
    client_for(stranger).post(remove)
    assert role_of(stranger, project) is None
