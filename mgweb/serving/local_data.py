"""Where a single computer keeps its database and secret key."""

import os
import secrets
from pathlib import Path

import platformdirs

PACKAGE_DIR = Path(__file__).resolve().parent.parent
IN_CHECKOUT = not (PACKAGE_DIR / "templates").is_dir()  # a wheel carries its templates inside the package


def default_data_dir() -> Path:
    if IN_CHECKOUT:
        return PACKAGE_DIR.parent / "data"
    return platformdirs.user_data_path("microgrid-planner", appauthor=False)


def stored_secret_key(data_dir: Path) -> str:
    """The key in the data folder, made on first use and readable only by its owner."""
    path = data_dir / "secret_key"
    if not path.exists() or not path.read_text().strip():
        with open(path, "w", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(secrets.token_urlsafe(50))
    return path.read_text().strip()
