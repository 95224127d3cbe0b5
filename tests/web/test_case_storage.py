"""A case goes into the database and comes back the same."""

from mgweb.scenarios.examples import load_examples, start_from_example
from mgweb.scenarios.models import Example
from mgweb.scenarios.services import build_case
from optimizer.examples import example_names, load_example


def test_every_example_comes_back_the_same(project):
    load_examples()
    assert {example.slug for example in Example.objects.all()} == set(example_names())
    for example in Example.objects.all():
        assert build_case(start_from_example(example, project)) == load_example(example.slug)
