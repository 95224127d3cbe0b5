from django.urls import path

from mgweb.results import views

app_name = "results"
urlpatterns = [
    path("runs/compare/", views.compare, name="compare"),
    path("runs/<int:pk>/summary/", views.summary, name="summary"),
    path("runs/<int:pk>/costs/", views.costs, name="costs"),
    path("runs/<int:pk>/outages/", views.outages, name="outages"),
    path("runs/<int:pk>/dispatch/", views.dispatch, name="dispatch"),
    path("runs/<int:pk>/islanding/", views.islanding, name="islanding"),
    path("runs/<int:pk>/assumptions/", views.assumptions, name="assumptions"),
]
