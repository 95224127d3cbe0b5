from django.contrib.admin import apps


class AdminConfig(apps.AdminConfig):
    default_site = "mgweb.admin_site.site.AdminSite"
