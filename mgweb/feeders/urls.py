from django.urls import path

from mgweb.feeders import panel_views, table_views, views

app_name = "feeders"
urlpatterns = [
    path("projects/<int:pk>/feeders/new/", views.new, name="new"),
    path("feeders/<int:pk>/", views.detail, name="detail"),
    path("feeders/<int:pk>/map/", views.map_data, name="map"),
    path("feeders/<int:pk>/problems/", views.problems, name="problems"),
    path("feeders/<int:pk>/settings/", views.settings, name="settings"),
    path("feeders/<int:pk>/duplicate/", views.duplicate, name="duplicate"),
    path("feeders/<int:pk>/delete/", views.delete, name="delete"),
    path("feeders/<int:pk>/tables/<slug:slug>/", table_views.table_page, name="table"),
    path("feeders/<int:pk>/panel/", panel_views.overview, name="overview"),
    path("feeders/<int:pk>/panel/find/", panel_views.find, name="find"),
    path("feeders/<int:pk>/panel/allowed/", panel_views.sites, name="sites"),
    path("feeders/<int:pk>/panel/ties/", panel_views.ties, name="ties"),
    path("feeders/<int:pk>/panel/<slug:slug>/new/", panel_views.new_row, name="new_row"),
    path("feeders/<int:pk>/panel/<slug:slug>/<int:row_id>/", panel_views.row, name="row"),
    path("feeders/<int:pk>/panel/<slug:slug>/<int:row_id>/delete/", panel_views.delete_row, name="delete_row"),
]
