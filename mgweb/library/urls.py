from django.urls import path

from mgweb.library import views

app_name = "library"
urlpatterns = [
    path("library/", views.index, name="index"),
    path("library/<slug:slug>/<int:pk>/", views.record, name="record"),
    path("library/<slug:slug>/<int:pk>/copy/", views.copy, name="copy"),
    path("library/<slug:slug>/<int:pk>/delete/", views.delete, name="delete"),
    path("projects/<int:pk>/library/", views.of_project, name="project"),
    path("projects/<int:pk>/library/<slug:slug>/new/", views.new, name="new"),
]
