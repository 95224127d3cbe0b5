from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.urls import path

from mgweb.accounts import passwords, tokens
from mgweb.accounts.first_start import first_start

app_name = "accounts"
urlpatterns = [
    path("accounts/first-start/", first_start, name="first_start"),
    path("accounts/login/", passwords.SignIn.as_view(), name="login"),
    path("accounts/logout/", login_not_required(LogoutView.as_view()), name="logout"),
    path("accounts/password/", passwords.ChangePassword.as_view(), name="password_change"),
    path("accounts/reset/", login_not_required(passwords.AskForReset.as_view()), name="password_reset"),
    path("accounts/reset/<uidb64>/<token>/", passwords.SetNewPassword.as_view(), name="password_reset_confirm"),
    path("accounts/tokens/", tokens.token_list, name="tokens"),
    path("accounts/tokens/<int:pk>/revoke/", tokens.revoke_token, name="revoke_token"),
]
