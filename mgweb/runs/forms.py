from typing import Any

from django import forms

from mgweb.records.documents import value_at
from mgweb.records.fields import form_field
from mgweb.scenarios.models import Scenario
from mgweb.ui.formats import GOALS
from optimizer.case.sections import Solver

FROM_SCENARIO = "Leave it empty for the scenario's own setting."


class DesignForm(forms.Form):
    """The goal of a run, and any solver settings that differ from its scenario's."""

    goal = forms.ChoiceField(
        choices=[(goal, f"{name}: {meaning}") for goal, (name, meaning) in reversed(GOALS.items())],
        required=False,
        initial="full",
        widget=forms.RadioSelect,
    )
    method = forms.ChoiceField(
        choices=[
            ("", "As in the scenario"),
            ("fast", "Fast"),
            ("ccg", "Column-and-constraint generation (slow)"),
            ("extensive", "One large model (small feeders only)"),
        ],
        required=False,
        help_text="All three solve the same problem.",
    )
    gap_percent = forms.FloatField(
        label="Target gap",
        required=False,
        min_value=0,
        max_value=99,
        widget=forms.NumberInput({"data-unit": "%"}),
        help_text=f"Stop once the design is proven this close to optimal. {FROM_SCENARIO}",
    )
    time_limit_seconds = form_field(
        Solver,
        "time_limit_seconds",
        label="Time limit",
        required=False,
        initial=None,
        help_text=f"Stop after this long with the best design found. {FROM_SCENARIO}",
    )

    repair = forms.ChoiceField(
        label="Repair",
        choices=[("", "As in the scenario"), ("yes", "On"), ("no", "Off")],
        required=False,
        help_text="Checks the design, adds the days or margins that failed, and designs again within the time limit. "
        "It is on unless the scenario turns it off.",
    )

    def settings(self, scenario: Scenario) -> dict[str, Any]:
        """Arguments for `submit_run`."""
        given = self.cleaned_data
        scenario_repairs = value_at(scenario.overrides, ("solver", "repair")) is not False
        return {
            "goal": given["goal"] or "full",
            "method": given["method"] or None,
            "gap": None if given["gap_percent"] is None else given["gap_percent"] / 100,
            "time_limit_seconds": given["time_limit_seconds"],
            "repair": given["repair"] == "yes" if given["repair"] else scenario_repairs,
        }
