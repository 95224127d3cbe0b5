from django.urls import path

from mgweb.reports import views

app_name = "reports"
urlpatterns = [
    path("runs/<int:pk>/report/", views.report, name="report"),
    path("runs/<int:pk>/downloads/<slug:kind>/", views.download, name="download"),
]
