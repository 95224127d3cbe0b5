from django.urls import path

from mgweb.feeder_imports import views

app_name = "feeder_imports"
urlpatterns = [
    path("projects/<int:pk>/import-feeder/", views.start, name="start"),
    path("feeder-imports/template/", views.template, name="template"),
    path("feeder-imports/<uuid:upload_id>/", views.preview, name="preview"),
    path("feeder-imports/<uuid:upload_id>/discard/", views.discard, name="discard"),
]
