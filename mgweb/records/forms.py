"""Forms for versioned records."""

from typing import Any

from django import forms


class VersionedForm(forms.ModelForm):
    """Carries the version that the user saw, and refuses to save over a newer one."""

    version = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["version"] = self.instance.version

    def clean_version(self) -> int:
        if not self.instance._state.adding and self.cleaned_data["version"] != self.instance.version:
            self.add_error(None, str(self.instance.stale()))
        return self.instance.version
