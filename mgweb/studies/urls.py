from django.urls import path

from mgweb.studies import views

app_name = "studies"
urlpatterns = [
    path("studies/", views.index, name="list"),
    path("studies/<int:pk>/", views.detail, name="detail"),
    path("studies/<int:pk>/progress/", views.progress, name="progress"),
    path("studies/<int:pk>/report/", views.report, name="report"),
    path("studies/<int:pk>/downloads/<slug:kind>/", views.download, name="download"),
    path("studies/<int:pk>/cancel/", views.cancel, name="cancel"),
    path("studies/<int:pk>/resume/", views.resume, name="resume"),
    path("studies/<int:pk>/delete/", views.delete, name="delete"),
    path("scenarios/<int:pk>/study/", views.new, name="new"),
    path("runs/<int:pk>/stress-test/", views.stress, name="stress"),
]
