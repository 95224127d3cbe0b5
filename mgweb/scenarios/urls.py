from django.urls import path

from mgweb.scenarios import evaluation_views, example_views, views

app_name = "scenarios"
urlpatterns = [
    path("examples/<slug:slug>/start/", example_views.start, name="start_example"),
    path("projects/<int:pk>/examples/", example_views.choose, name="examples"),
    path("projects/<int:pk>/scenarios/new/", views.new, name="new"),
    path("scenarios/<int:pk>/", views.detail, name="detail"),
    path("scenarios/<int:pk>/inputs/", views.inputs, name="inputs"),
    path("scenarios/<int:pk>/values/<slug:slug>/", views.section, name="section"),
    path("scenarios/<int:pk>/reset/", views.reset, name="reset"),
    path("scenarios/<int:pk>/duplicate/", views.duplicate, name="duplicate"),
    path("scenarios/<int:pk>/delete/", views.delete, name="delete"),
    path("scenarios/<int:pk>/my-design/", evaluation_views.fixed, name="fixed"),
    path("runs/<int:pk>/my-design/", evaluation_views.fix_from_run, name="fix_from_run"),
    path("runs/<int:pk>/evaluation/", evaluation_views.evaluation, name="evaluation"),
]
