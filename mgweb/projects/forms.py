from django.http import QueryDict

from mgweb.editing.forms import MergingForm
from mgweb.editing.inputs import name_input, prose_input
from mgweb.projects.models import Project


class ProjectForm(MergingForm):
    def __init__(self, data: QueryDict | None, project: Project) -> None:
        self.project = project
        fields = {
            "name": name_input("A project holds feeders, their scenarios and their runs."),
            "description": prose_input("Description"),
        }
        super().__init__(data, fields, {name: getattr(project, name) for name in fields} if project.pk else {})

    def store(self) -> Project:
        self.project.name, self.project.description = self.cleaned_data["name"], self.cleaned_data["description"]
        self.project.save()
        return self.project
