"""Settings, all from the environment. With none given, the app runs on one computer; see docs/operations.md."""

import os
from datetime import timedelta
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import environ
from django.core.exceptions import ImproperlyConfigured

from mgweb.runs.logs import add_run_id
from mgweb.serving.local_data import IN_CHECKOUT, PACKAGE_DIR, default_data_dir, stored_secret_key

env = environ.Env()

# Where it runs

DATABASE_URL = env.str("DATABASE_URL", "")
REDIS_URL = env.str("REDIS_URL", "")
PRODUCTION = env.bool("MGWEB_PRODUCTION", bool(DATABASE_URL))
DEBUG = env.bool("MGWEB_DEBUG", False) and not PRODUCTION
DATA_DIR = Path(env.str("MGWEB_DATA_DIR", "") or default_data_dir()).expanduser().resolve()
ASSET_DIR = PACKAGE_DIR.parent if IN_CHECKOUT else PACKAGE_DIR

SECRET_KEY = env.str("MGWEB_SECRET_KEY", "")
if PRODUCTION and not SECRET_KEY:
    raise ImproperlyConfigured(
        "Production needs a secret key. Set MGWEB_SECRET_KEY to the same 50 or more random characters on every host."
    )
if not (DATABASE_URL and SECRET_KEY):
    DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
SECRET_KEY = SECRET_KEY or stored_secret_key(DATA_DIR)

DATABASES: dict[str, dict[str, Any]] = {
    "default": env.db_url_config(DATABASE_URL)
    if DATABASE_URL
    else {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "mgweb.sqlite3"}
}
DATABASES["default"] |= {"CONN_MAX_AGE": 60, "CONN_HEALTH_CHECKS": True}
DATABASES["default"]["OPTIONS"] = (
    # A deferred transaction that turns into a write fails at once, rather than wait for the lock.
    {"transaction_mode": "IMMEDIATE", "timeout": 30, "init_command": "PRAGMA journal_mode=WAL"}
    if DATABASES["default"]["ENGINE"].endswith("sqlite3")
    else {"connect_timeout": 5}
) | DATABASES["default"].get("OPTIONS", {})
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

# The application

INSTALLED_APPS = [
    "mgweb.serving",
    "mgweb.ui",
    "mgweb.accounts",
    "mgweb.projects",
    "mgweb.library",
    "mgweb.feeders",
    "mgweb.data_imports",
    "mgweb.scenarios",
    "mgweb.runs",
    "mgweb.checks",
    "mgweb.studies",
    "mgweb.pages",
    "mgweb.admin_site.apps.AdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.humanize",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "axes",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "rest_framework",
]
MIDDLEWARE = [
    "mgweb.serving.health.health_middleware",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "mgweb.serving.policy.policy_middleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "mgweb.accounts.authentication.SignInMiddleware",
    "mgweb.serving.limits.limits_middleware",
    "mgweb.serving.repeats.repeats_middleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
]
ROOT_URLCONF = "mgweb.urls"
WSGI_APPLICATION = "mgweb.wsgi.application"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [ASSET_DIR / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]
LANGUAGE_CODE = "en"
TIME_ZONE = env.str("MGWEB_TIME_ZONE", "UTC")

# Static files are served from where they are installed, so there is no collectstatic step.
STATIC_URL = "/static/"
PLOTLY_DIR = Path(str(distribution("plotly").locate_file("plotly/package_data")))
STATICFILES_DIRS = [ASSET_DIR / "static", ("plotly", PLOTLY_DIR)]
WHITENOISE_USE_FINDERS = True

MAP_TILE_URL = env.str("MGWEB_TILE_URL", "https://tile.openstreetmap.org/{z}/{x}/{y}.png")
MAP_TILE_ATTRIBUTION = env.str("MGWEB_TILE_ATTRIBUTION", "© OpenStreetMap contributors")
_OSM_LICENCE = "https://www.openstreetmap.org/copyright" if "OpenStreetMap" in MAP_TILE_ATTRIBUTION else ""
MAP_TILE_LICENCE_URL = env.str("MGWEB_TILE_LICENCE_URL", _OSM_LICENCE)

# The API

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "mgweb.accounts.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_PARSER_CLASSES": ["mgweb.api.parsers.StorableJSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "mgweb.api.parsers.LenientNegotiation",
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_PAGINATION_CLASS": "mgweb.api.listing.Pagination",
    "DEFAULT_FILTER_BACKENDS": ["mgweb.api.listing.FieldFilter", "mgweb.api.listing.SearchFilter"],
    "DEFAULT_SCHEMA_CLASS": "mgweb.api.schema.Schema",
    "EXCEPTION_HANDLER": "mgweb.api.errors.handle_exception",
    "TEST_REQUEST_DEFAULT_FORMAT": "json",
}

SPECTACULAR_SETTINGS: dict[str, Any] = {
    "TITLE": "Microgrid Planner API",
    "DESCRIPTION": "Make a token under “API tokens” in the app, and send it as `Authorization: Bearer <token>`.",
    "VERSION": "1",
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "POSTPROCESSING_HOOKS": [],  # choices stay in place, rather than become components whose names would collide
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": False, "docExpansion": "none", "tagsSorter": "alpha", "validatorUrl": None},
}

# Accounts

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = "accounts:login"
LOGIN_REDIRECT_URL = "/"
LOGOUT_REDIRECT_URL = "accounts:login"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]  # a department often shares one address
AXES_RESET_ON_SUCCESS = True
AXES_LOCKOUT_TEMPLATE = "accounts/locked_out.html"

EMAIL_URL = env.str("MGWEB_EMAIL_URL", "")
MAIL_ENABLED = bool(EMAIL_URL)
globals().update(env.email_url_config(EMAIL_URL or "dummymail://"))
EMAIL_TIMEOUT = 10
DEFAULT_FROM_EMAIL = env.str("MGWEB_EMAIL_FROM", "microgrid-planner@localhost")

# Security

ALLOWED_HOSTS = env.list("MGWEB_ALLOWED_HOSTS", default=["localhost", "127.0.0.1", "[::1]"])
HTTPS = env.bool("MGWEB_HTTPS", PRODUCTION)
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
TRUSTED_PROXY = env.str("MGWEB_TRUSTED_PROXY", "")
SECURE_REFERRER_POLICY = "strict-origin-when-cross-origin"  # public tile servers refuse requests without one

# Serving and solving

WEB_THREADS = env.int("MGWEB_WEB_THREADS", 4)
WORKER_SLOTS = env.int("MGWEB_WORKER_SLOTS", min(os.cpu_count() or 1, 4))
JOB_NICENESS = env.int("MGWEB_RUN_NICENESS", 10)  # pages stay quick while every core solves
JOB_MEMORY_MB = env.int("MGWEB_RUN_MEMORY_MB", 8192)
JOB_MAX_SECONDS = env.float("MGWEB_RUN_MAX_SECONDS", 4 * 3600)
JOB_LEASE_SECONDS = env.float("MGWEB_WORKER_TIMEOUT_SECONDS", 30)
JOB_MAX_ATTEMPTS = 3
UPLOAD_READERS = env.int("MGWEB_UPLOAD_READERS", 2)
UPLOAD_MAX_SECONDS = env.float("MGWEB_UPLOAD_MAX_SECONDS", 600)

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"line": {"format": "{asctime} {levelname} {name}{run} {message}", "style": "{"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "line", "filters": [add_run_id]}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django": {"level": "WARNING"},
        "mgweb": {"level": env.str("MGWEB_LOG_LEVEL", "INFO").upper()},
        "waitress.queue": {"level": "ERROR"},  # it warns whenever a request waits for a thread
    },
}

# Limits

MAX_REQUEST_BYTES = env.int("MGWEB_MAX_REQUEST_MB", 100) * 2**20
DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_REQUEST_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 20_000
MAX_REQUESTS_A_MINUTE = env.int("MGWEB_MAX_REQUESTS_A_MINUTE", 3000)
MAX_QUEUED_UPLOADS = env.int("MGWEB_MAX_QUEUED_UPLOADS", 24)
MAX_STUDY_POINTS = env.int("MGWEB_MAX_STUDY_POINTS", 400)
MAX_QUEUED_JOBS = env.int("MGWEB_MAX_QUEUED_RUNS", 1000)
