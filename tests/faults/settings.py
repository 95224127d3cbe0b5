"""The real settings, for a deployment that also knows the tests' jobs."""

from mgweb.settings import *  # noqa: F403
from tests import jobs

jobs.register()
