from django.urls import URLPattern

app_name = "feeder_imports"
urlpatterns: list[URLPattern] = []
