"""Store this version's case, result, database and public surface: python -m tests.compatibility.write

Run it once for each release. It writes the folder of the present version; those of released versions never change.
"""

import gzip
import json
import shutil
import tempfile
from pathlib import Path

from optimizer import parse_case
from optimizer.case.writing import case_json, save_case
from optimizer.version import VERSION
from tests.faults import control
from tests.faults.deployment import Deployment


def write_packed(path, document):
    path.write_bytes(gzip.compress(json.dumps(document).encode(), mtime=0))


def write_release(folder, app):
    from tests.compatibility import records, surface  # they need Django to be set up

    document = records.case_with_every_table()
    save_case(parse_case(document), folder / "case.zip")
    write_packed(folder / "case.json.gz", json.loads(case_json(parse_case(document))))
    answers, result = records.make_every_kind(app, document)
    write_packed(folder / "answers.json.gz", answers)
    write_packed(folder / "result.json.gz", result)
    app.run("backup", folder / "database.gz")
    (folder / "names.txt").write_text("\n".join(surface.names()) + "\n")
    write_packed(folder / "openapi.json.gz", surface.openapi())


def main():
    release = Path(__file__).parent / VERSION
    with tempfile.TemporaryDirectory() as name, Deployment(Path(name)) as app:
        draft = Path(name) / "release"
        draft.mkdir()
        app.start("serve")
        control.enter(app.environment)
        write_release(draft, app)
        shutil.rmtree(release, ignore_errors=True)
        shutil.copytree(draft, release)
    print(f"Wrote {release}: {sum(path.stat().st_size for path in release.iterdir()) / 1024:,.0f} kB")


if __name__ == "__main__":
    main()
