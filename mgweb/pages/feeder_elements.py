"""A line's conductors and transformers, as text for its panel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from mgweb.ui import formats
from optimizer.case.elements import Element, ElementWinding, Matrix
from optimizer.case.phases import SPLIT_PHASE

MATRICES = {"r_ohm": "R, Ω", "x_ohm": "X, Ω", "b_microsiemens": "B, µS"}
WINDING_HEADINGS = ("At bus", "Connection", "kV", "kVA", "R, %", "Tap")


@dataclass(frozen=True)
class DescribedElement:
    title: str
    tables: list[list[tuple[str, ...]]]  # the first row of each is its heading
    note: str = ""


def described_elements(line: Mapping[str, Any]) -> list[DescribedElement]:
    elements = [Element.model_validate(element) for element in line.get("elements", ())]
    is_service = line.get("phases") in SPLIT_PHASE
    return [_transformer(each, line) if each.windings else _conductors(each, is_service) for each in elements]


def _conductors(element: Element, is_service: bool) -> DescribedElement:
    names = [f"Leg {node}" if is_service else "ABC"[node - 1] for node in element.nodes]
    matrices = {title: getattr(element, key) for key, title in MATRICES.items()}
    tables = [_matrix(title, names, matrix) for title, matrix in matrices.items() if any(map(any, matrix))]
    return DescribedElement(element.source_name or "Conductors", tables)


def _matrix(title: str, names: list[str], matrix: Matrix) -> list[tuple[str, ...]]:
    rows = [(name, *(f"{value:.4g}" for value in row)) for name, row in zip(names, matrix, strict=False)]
    return [(title, *names), *rows]


def _transformer(element: Element, line: Mapping[str, Any]) -> DescribedElement:
    rows = [
        (
            line[f"{each.end}_bus"],
            _connection(each),
            *(f"{x:.5g}" for x in (each.kv, each.kva, each.r_percent)),
            _tap(each),
        )
        for each in element.windings
    ]
    reactances = formats.listed([f"{percent:.4g}" for percent in element.x_percent] or ["0"])
    note = f"Reactance {reactances} %, no-load losses {element.no_load_percent:.4g} %."
    return DescribedElement(element.source_name or "Transformer", [[WINDING_HEADINGS, *rows]], note)


def _connection(winding: ElementWinding) -> str:
    return f"{'delta' if winding.is_delta else 'wye'} {'.'.join(map(str, winding.nodes))}"


def _tap(winding: ElementWinding) -> str:
    return f"{winding.tap:.5g}{', regulated' if winding.regulated else ''}"
