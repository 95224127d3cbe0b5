from django.urls import path

from mgweb.runs import views

app_name = "runs"
urlpatterns = [
    path("runs/", views.queue, name="queue"),
    path("runs/live/", views.live, name="live"),
    path("runs/<int:pk>/", views.detail, name="detail"),
    path("runs/<int:pk>/again/", views.again, name="again"),
    path("runs/<int:pk>/cancel/", views.cancel, name="cancel"),
    path("runs/<int:pk>/delete/", views.delete, name="delete"),
    path("scenarios/<int:pk>/design/", views.start, name="start"),
]
