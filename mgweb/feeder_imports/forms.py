"""The upload, and the choices that its preview offers."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django import forms
from django.core.files.uploadedfile import SimpleUploadedFile, UploadedFile

from mgweb.data_imports.uploads import read_upload
from mgweb.feeder_imports.reading import SEVERAL_FILES, FeederPreview, SheetOutline
from mgweb.records.fields import form_field
from optimizer.case.writing import zip_files
from optimizer.files.tables import MAX_FILE_BYTES
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.tables.columns import DOCUMENT_KEYS, IGNORE, SETTINGS, row_model
from optimizer.problems import refuse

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

    def __init__(self, preview: FeederPreview, options: ImportOptions, data: Any = None) -> None:
        initial = {**options.model_dump(), "limits": "keep" if options.keep_limits else "accept"}
        super().__init__(data, initial=initial)
        kind, self._sheets = preview.kind, preview.sheets
        self.fields["name"] = form_field(ImportOptions, "name", help_text="Of the new feeder and its first scenario.")
        if len(preview.masters) > 1:
            scripts = [("", "The likeliest"), *((name, name) for name in preview.masters)]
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

    def _sheet_choices(self, number: int, mapped: SheetOutline) -> SheetChoices:
        name = mapped.name
        self._add_choice(f"sheet{number}", _HOLDS, mapped.holds, f"What {name} holds")
        columns = []
        for column, (header, meaning) in enumerate(mapped.columns):
            meanings = [(IGNORE, "Not used"), *((key, key) for key in row_model(mapped.holds).model_fields)]
            key = f"sheet{number}_{column}"
            self._add_choice(key, meanings, meaning, f"Meaning of {header} in {name}")
            columns.append((header, self[key]))
        return SheetChoices(name, self[f"sheet{number}"], mapped.row_count, columns, mapped.sample)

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
