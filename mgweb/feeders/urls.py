from django.urls import URLPattern

app_name = "feeders"
urlpatterns: list[URLPattern] = []
