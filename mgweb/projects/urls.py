from django.urls import path

from mgweb.projects import views

app_name = "projects"
urlpatterns = [
    path("", views.home, name="list"),
    path("projects/new/", views.new, name="new"),
    path("projects/<int:pk>/", views.detail, name="detail"),
    path("projects/<int:pk>/settings/", views.settings, name="settings"),
    path("projects/<int:pk>/delete/", views.delete, name="delete"),
]
