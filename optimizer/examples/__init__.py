"""The cases that ship with the program. Each is a folder beside this file."""

from pathlib import Path

from optimizer.case import Case, InputError, Problem, load_case

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    """Every example, the quickest to solve first."""
    return sorted((path.parent.name for path in _FOLDER.glob("*/case.toml")), key=lambda n: (n != "village", len(n), n))


def example_path(name: str) -> Path:
    names = example_names()
    if name not in names:
        raise InputError([Problem(f"There is no example named '{name}'.", f"Choose one of {', '.join(names)}.")])
    return _FOLDER / name


def load_example(name: str) -> Case:
    return load_case(example_path(name))
