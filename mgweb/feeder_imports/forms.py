"""The upload, and the choices that its preview offers."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django import forms
from django.core.files.uploadedfile import SimpleUploadedFile, UploadedFile

from mgweb.data_imports.uploads import read_upload
from mgweb.feeder_imports.services import SEVERAL_FILES
from mgweb.records.fields import form_field
from optimizer.case.writing import zip_files
from optimizer.files.tables import MAX_FILE_BYTES
from optimizer.importers.feeder.formats import format_of
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss.masters import masters_among
from optimizer.importers.readers.tables.columns import (
    DOCUMENT_KEYS,
    IGNORE,
    SETTINGS,
    MappedSheet,
    map_sheets,
    row_model,
)
from optimizer.problems import refuse

SAMPLE_ROWS = 3
MOST_COLUMNS = 100  # of a sheet, for which a choice is offered

_UNITS = [
    ("", "As the file says"),
    ("km", "km"),
    ("m", "metres"),
    ("mi", "miles"),
    ("kft", "1000 feet"),
    ("ft", "feet"),
]
_HOLDS = [
    *((holds, holds.replace("_", " ").capitalize()) for holds in (*DOCUMENT_KEYS, SETTINGS)),
    (IGNORE, "Not used"),
]
_LIMITS = [
    ("accept", "Accept the feeder as it is: widen these limits just enough"),
    ("keep", "Keep the limits: the design must pay to meet them"),
]


class FilesInput(forms.FileInput):
    allow_multiple_selected = True


class FilesField(forms.FileField):
    widget = FilesInput

    def clean(self, data: Any, initial: Any = None) -> list[UploadedFile]:
        return [super(FilesField, self).clean(file, initial) for file in data or [None]]


class FeederUploadForm(forms.Form):
    uploads = FilesField(
        label="Files",
        allow_empty_file=True,
        help_text=f"One file, a zipped folder, or several files at once. Up to {MAX_FILE_BYTES // 10**6} MB.",
    )


def as_one_file(files: list[UploadedFile]) -> UploadedFile:
    """Several files are held as the zip file of them."""
    if len(files) == 1:
        return files[0]
    contents = [read_upload(file) for file in files]
    name, count = Counter(name for _, name in contents).most_common(1)[0]
    if count > 1:
        refuse("Several files have this name.", "Zip their folder, and upload that.", file=name)
    return SimpleUploadedFile(SEVERAL_FILES, zip_files({name: data for data, name in contents}))


@dataclass(frozen=True)
class SheetChoices:
    name: str
    holds: forms.BoundField
    row_count: int
    columns: list[tuple[str, forms.BoundField]]
    sample: list[list[str]]


class ChoicesForm(forms.Form):
    """Its fields follow from the upload: which script to start from, or what each sheet and column means."""

    def __init__(self, source: FeederFiles, options: ImportOptions, data: Any = None) -> None:
        initial = {**options.model_dump(), "limits": "keep" if options.keep_limits else "accept"}
        super().__init__(data, initial=initial)
        kind = format_of(source)
        self._sheets = map_sheets(source.sheets, options) if kind == "tables" else []
        self.fields["name"] = form_field(ImportOptions, "name", help_text="Of the new feeder and its first scenario.")
        if kind == "opendss" and len(masters := masters_among(source)) > 1:
            scripts = [("", "The likeliest"), *((name, name) for name in masters)]
            self.fields["master"] = forms.ChoiceField(choices=scripts, required=False, label="Master script")
        if kind == "tables":
            self.fields["pcc"] = form_field(ImportOptions, "pcc", label="Bus that the grid feeds (PCC)", help_text="")
            self.fields["nominal_kv"] = form_field(
                ImportOptions, "nominal_kv", label="Nominal voltage", help_text="Line to line."
            )
        if kind != "case":
            help_text = ImportOptions.model_fields["length_unit"].description or ""
            self.fields["length_unit"] = forms.ChoiceField(choices=_UNITS, required=False, help_text=help_text)
        self.settings = [self[name] for name in self.fields]
        self.fields["limits"] = forms.ChoiceField(
            choices=_LIMITS, widget=forms.RadioSelect, required=False, label="How to go on"
        )
        self.sheets = [self._sheet_choices(number, mapped) for number, mapped in enumerate(self._sheets)]

    def _sheet_choices(self, number: int, mapped: MappedSheet) -> SheetChoices:
        name, table = mapped.sheet.name, mapped.table
        self._add_choice(f"sheet{number}", _HOLDS, mapped.holds, f"What {name} holds")
        columns = []
        for column, meaning in enumerate(mapped.meanings[:MOST_COLUMNS]):
            meanings = [(IGNORE, "Not used"), *((key, key) for key in row_model(mapped.holds).model_fields)]
            key, header = f"sheet{number}_{column}", table.header[column]
            self._add_choice(key, meanings, meaning, f"Meaning of {header} in {name}")
            columns.append((header, self[key]))
        sample = [[row.cell(column) for column in range(len(columns))] for row in table.rows[:SAMPLE_ROWS]]
        return SheetChoices(name, self[f"sheet{number}"], len(table.rows), columns, sample)

    def _add_choice(self, key: str, choices: list[tuple[str, str]], chosen: str, label: str) -> None:
        widget = forms.Select({"aria-label": label})
        self.fields[key] = forms.ChoiceField(choices=choices, initial=chosen, required=False, widget=widget)

    def options(self) -> dict[str, Any]:
        """The choices, as `ImportOptions` takes them."""
        values = self.cleaned_data
        options = {field.name: values[field.name] for field in self.settings if values[field.name] not in ("", None)}
        options |= {"keep_limits": values["limits"] == "keep", "tables": {}, "columns": {}}
        for mapped, sheet in zip(self._sheets, self.sheets, strict=True):
            holds = options["tables"][sheet.name] = values[sheet.holds.name] or mapped.holds
            if holds == mapped.holds:  # a sheet that is now something else gets new suggestions
                chosen = {
                    header: values[field.name] for header, field in sheet.columns if header and values[field.name]
                }
                options["columns"][sheet.name] = chosen
        return options
