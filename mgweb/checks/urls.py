from django.urls import path

from mgweb.checks import views

app_name = "checks"
urlpatterns = [
    path("runs/<int:pk>/checks/", views.detail, name="detail"),
    path("runs/<int:pk>/checks/start/", views.start, name="start"),
    path("runs/<int:pk>/checks/rerun/", views.rerun, name="rerun"),
]
