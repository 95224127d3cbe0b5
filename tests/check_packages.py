"""Install the project into clean environments outside the checkout, and use it there: python -m tests.check_packages

Once from a wheel, by the Dockerfile's own COPY, RUN and CMD lines, and once with pip from the last commit.
"""

import json
import os
import shutil
import subprocess
import tempfile
import venv
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import requests

from optimizer.examples import load_example
from tests.servers import free_port, wait_for

ROOT = Path(__file__).parents[1]
DOCKERFILE = [line.split(" ", 1) for line in (ROOT / "Dockerfile").read_text().splitlines() if line]


def new_environment(folder):
    venv.create(folder / "venv", with_pip=True)
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("MGWEB_", "PYTHON", "DJANGO_", "DATABASE_URL", "REDIS_URL"))
    }
    return inherited | {
        "PATH": f"{folder / 'venv/bin'}{os.pathsep}{os.environ['PATH']}",
        "XDG_DATA_HOME": str(folder / "user-data"),
        "MGWEB_RUN_NICENESS": "0",  # or the other installation would starve this one's run
        "PIP_QUIET": "1",
        "PIP_NO_COMPILE": "0",  # pip reads this as compile = 0
    }


def install_as_the_dockerfile_does(folder, environment):
    for instruction, words in DOCKERFILE:
        if instruction == "WORKDIR":
            here = folder / words.lstrip("/")
            here.mkdir()
        elif instruction == "COPY":
            *sources, target = words.split()
            origin = folder if sources[0].startswith("--from") else ROOT
            for source in (origin / name.lstrip("/") for name in sources if not name.startswith("--")):
                (shutil.copytree if source.is_dir() else shutil.copy)(source, here / target)
        elif instruction == "RUN" and words.startswith("python"):  # not useradd, which would change this machine
            subprocess.run(words, shell=True, cwd=here, env=environment, check=True)
    return json.loads(dict(DOCKERFILE)["CMD"])


def install_from_git(folder, environment):
    subprocess.run(["python", "-m", "pip", "install", f"git+{ROOT.as_uri()}"], cwd=folder, env=environment, check=True)
    return ["mgweb"]


def use(folder, environment, serve):
    port = free_port()
    command = [word.replace("0.0.0.0", "127.0.0.1") for word in serve] + ["--port", str(port)]
    browser = requests.Session()
    browser.trust_env = False

    def get(path):
        with suppress(requests.ConnectionError):
            return browser.get(f"http://127.0.0.1:{port}{path}", timeout=120)
        assert server.poll() is None, "The server has stopped"
        return None

    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            wait_for(lambda: get("/health/"), "the server", 300)
            first_page = get("/")
            assert "Create account" in first_page.text
            account = {"username": "ada", "password1": "correct horse battery", "password2": "correct horse battery"}
            home = browser.post(first_page.url, account | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]})
            assert "IEEE" in home.text, "The examples are not offered"
            for path in ("css/base.css", "js/live.js", "plotly/plotly.min.js", "admin/css/base.css"):
                get(f"/static/{path}").raise_for_status()
            get("/api/v1/schema/").raise_for_status()
            design_through_the_api(browser, f"http://127.0.0.1:{port}")
        finally:
            server.terminate()
    assert server.returncode == 0
    assert (folder / "user-data/microgrid-planner/mgweb.sqlite3").exists()
    assert not list((folder / "venv").rglob("mgweb.sqlite3"))
    subprocess.run(["mgweb", "design", "village", "--out", "result.json"], cwd=folder, env=environment, check=True)
    assert json.loads((folder / "result.json").read_text())["status"] == "optimal"


def design_through_the_api(browser, address):
    def post(path, **body):
        answer = browser.post(
            f"{address}/api/v1/{path}", json=body, headers={"X-CSRFToken": browser.cookies["csrftoken"]}
        )
        answer.raise_for_status()
        return answer.json()["id"]

    run = post("runs/", project=post("projects/", name="First"), case=load_example("village").model_dump(mode="json"))
    wait_for(lambda: browser.get(f"{address}/api/v1/runs/{run}/").json()["finished_at"], "the run", 300)
    assert browser.get(f"{address}/runs/{run}/").url.endswith("/summary/")
    browser.get(f"{address}/runs/{run}/downloads/report/").raise_for_status()


def check(install):
    with tempfile.TemporaryDirectory(prefix="mgweb-package-") as name:
        variables = new_environment(Path(name))
        use(Path(name), variables, install(Path(name), variables))
    return f"{install.__name__.replace('_', ' ')}: it serves and designs"


if __name__ == "__main__":
    with ThreadPoolExecutor() as both:
        print(*both.map(check, (install_as_the_dockerfile_does, install_from_git)), sep="\n")
