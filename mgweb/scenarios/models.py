from django.db import models

from mgweb.feeders.models import Feeder
from mgweb.library.models import IslandingStatistics, ProfileSet, ReliabilityData, Tariff, Technology
from mgweb.projects.models import Project
from mgweb.records.fields import NAME_LENGTH
from mgweb.records.versioned import Described


class Scenario(Described):
    """RESTRICT keeps what a scenario uses from being deleted, except along with the whole project."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="scenarios")
    feeder = models.ForeignKey(Feeder, models.RESTRICT, related_name="scenarios")
    profiles = models.ForeignKey(ProfileSet, models.RESTRICT, null=True, blank=True, related_name="scenarios")
    tariff = models.ForeignKey(Tariff, models.RESTRICT, null=True, blank=True, related_name="scenarios")
    reliability = models.ForeignKey(ReliabilityData, models.RESTRICT, null=True, blank=True, related_name="scenarios")
    islanding = models.ForeignKey(IslandingStatistics, models.RESTRICT, null=True, blank=True, related_name="scenarios")
    technologies = models.ManyToManyField(Technology, through="TechnologyChoice", blank=True, related_name="scenarios")
    overrides = models.JSONField(
        default=dict, blank=True, help_text="Sections of a case, merged over the rest. A null unsets a value."
    )


class TechnologyChoice(models.Model):
    scenario = models.ForeignKey(Scenario, models.CASCADE, related_name="technology_choices")
    technology = models.ForeignKey(Technology, models.RESTRICT, related_name="choices")

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["scenario", "technology"], name="one_choice_of_a_technology")]

    def __str__(self) -> str:
        return str(self.technology)


class Example(models.Model):
    """A case that ships with the product, for anyone to copy into a project."""

    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=NAME_LENGTH)
    source = models.TextField(blank=True)
    bus_count = models.PositiveIntegerField()
    peak_kw = models.FloatField(help_text="Sum of the loads' peaks.")
    document = models.JSONField()
    fingerprint = models.CharField(max_length=64, editable=False)

    class Meta:
        ordering = ["bus_count", "slug"]

    def __str__(self) -> str:
        return self.name
