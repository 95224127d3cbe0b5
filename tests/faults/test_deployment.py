"""The commands of compose.yaml, and what production refuses."""

import re
import subprocess
import sys

import pytest
import yaml

from optimizer.examples import load_example
from tests.faults.deployment import ROOT, Deployment

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
THROUGH_PROXY = {"X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.7"}


def on_our_port(app, words):
    return [word.replace("8000", str(app.port)).replace("0.0.0.0", "127.0.0.1") for word in words]


def is_healthy(app, service):
    kind, program, *arguments = on_our_port(app, SERVICES[service]["healthcheck"]["test"])
    assert kind == "CMD"
    if program == "mgweb":
        return app.run(*arguments, check=False).returncode == 0
    assert program == "python"
    return subprocess.run([sys.executable, *arguments], env={}, capture_output=True).returncode == 0


def start(app, service):
    program, *arguments = on_our_port(app, SERVICES[service]["command"])
    assert program == "mgweb"
    app.start(service, arguments)


def test_the_services_of_compose_take_a_run_to_its_result(tmp_path, postgresql, redis):
    proxy = SERVICES["web"]["environment"]["MGWEB_TRUSTED_PROXY"]
    with Deployment(tmp_path, postgresql, redis, MGWEB_TRUSTED_PROXY=proxy) as app:
        del app.environment["MGWEB_HTTPS"], app.environment["MGWEB_PRODUCTION"]
        assert SERVICES["web"]["environment"].keys() <= app.environment.keys()
        assert not is_healthy(app, "web")
        start(app, "web")
        assert is_healthy(app, "web") and not is_healthy(app, "worker")
        start(app, "worker")

        assert app.http("GET", "/").headers["Location"].startswith("https://")
        first_visit = app.http("GET", "/accounts/first-start/", headers={"X-Forwarded-Proto": "https"})
        assert (first_visit.status_code, "createsuperuser" in first_visit.text) == (403, True)
        app.environment["DJANGO_SUPERUSER_PASSWORD"] = "correct horse battery"
        app.run("createsuperuser", "--noinput", "--username", "root", "--email", "root@example.org")
        sign_in = app.http("GET", "/accounts/login/", headers=THROUGH_PROXY)
        assert "Secure" in sign_in.headers["Set-Cookie"] and "Strict-Transport-Security" in sign_in.headers
        token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', sign_in.text)[1]
        form = {"username": "root", "password": "correct horse battery", "csrfmiddlewaretoken": token}
        headers = THROUGH_PROXY | {"Origin": f"https://127.0.0.1:{app.port}"}
        signed_in = app.http("POST", "/accounts/login/", headers=headers, data=form, cookies=dict(sign_in.cookies))
        assert "sessionid" in signed_in.cookies

        run = app.post_run(load_example("village"), headers=THROUGH_PROXY, goal="base")
        assert app.wait_until(run, state="done")["output"]["status"] == "optimal"
        assert is_healthy(app, "worker")
        assert f"run={run} Done." in app.log("worker")
        assert not (tmp_path / "data").exists()  # hosts share no disk


@pytest.fixture
def production(tmp_path):
    with Deployment(tmp_path, MGWEB_PRODUCTION="true") as app:
        del app.environment["MGWEB_HTTPS"]
        yield app


def test_djangos_deployment_checks_find_nothing(production):
    assert b"no issues (0 silenced)" in production.run("manage", "check", "--deploy", "--fail-level=WARNING").stdout


def test_production_refuses_to_start_without_a_secret_key(production):
    production.environment |= {"MGWEB_SECRET_KEY": ""}
    refused = production.run("serve", check=False, timeout=60)
    assert refused.returncode == 1
    assert b"Set MGWEB_SECRET_KEY" in refused.stderr and b"Traceback" not in refused.stderr
