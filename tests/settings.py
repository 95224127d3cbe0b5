"""The real settings, kept away from the user's own data, servers and map tiles.

The web tests run on PostgreSQL where MGWEB_TEST_DATABASE_URL names a server.
"""

import atexit
import os
import shutil
import tempfile

_data_dir = tempfile.mkdtemp(prefix="mgweb-tests-")
atexit.register(shutil.rmtree, _data_dir, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith("MGWEB_") and not name.startswith("MGWEB_TEST_")]:
    del os.environ[_name]
os.environ.update(
    DATABASE_URL=os.environ.get("MGWEB_TEST_DATABASE_URL", ""),
    REDIS_URL="",
    MGWEB_DATA_DIR=_data_dir,
    MGWEB_MAX_REQUESTS_A_MINUTE="1000000",
    MGWEB_PRODUCTION="false",
    MGWEB_RUN_NICENESS="0",  # or other tests would starve the jobs of this one
    MGWEB_TILE_URL="",
)

from mgweb.settings import *  # noqa: E402, F403
from mgweb.settings import DATABASE_URL, DATABASES  # noqa: E402

DATABASES["default"]["CONN_MAX_AGE"] = 0
if not DATABASE_URL:
    # A file, since the live server and the worker each have their own connection.
    DATABASES["default"]["TEST"] = {"NAME": os.path.join(_data_dir, "test.sqlite3")}
    DATABASES["default"]["OPTIONS"]["init_command"] += "; PRAGMA synchronous=OFF"
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True  # or every test client would index the static files
