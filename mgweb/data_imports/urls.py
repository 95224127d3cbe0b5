from django.urls import URLPattern

app_name = "data_imports"
urlpatterns: list[URLPattern] = []
