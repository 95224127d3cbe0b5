from django.urls import path

from mgweb.data_imports import days, views
from mgweb.data_imports.reading.pages import progress

app_name = "data_imports"
urlpatterns = [
    path("imports/data/", views.index, name="index"),
    path("imports/data/<slug:slug>/", views.start, name="start"),
    path("imports/data/<slug:slug>/<uuid:pk>/", views.preview, name="preview"),
    path("imports/uploads/<uuid:upload_id>/progress/", progress, name="progress"),
    path("scenarios/<int:pk>/days/", days.days, name="days"),
]
