"""The API for projects and their members."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import generics, serializers, viewsets
from rest_framework.permissions import SAFE_METHODS

from mgweb.accounts.models import User
from mgweb.api.views import router
from mgweb.projects.access import Role, get_for, role_of
from mgweb.projects.api_base import RecordSerializer, RecordViewSet
from mgweb.projects.members import add_member, find_user, remove_member
from mgweb.projects.models import Membership, Project


class UserSerializer(serializers.ModelSerializer):
    class Meta:
        model = User
        fields = ["id", "username", "first_name", "last_name", "email", "is_staff"]


class ProjectSerializer(RecordSerializer):
    owner = serializers.CharField(source="owner.username", read_only=True)
    role = serializers.SerializerMethodField(help_text="Your own role in it.")

    class Meta:
        model = Project
        fields = ["id", "version", "name", "description", "owner", "role", "created_at"]

    @extend_schema_field({"type": "string", "enum": [role.name.lower() for role in Role]})
    def get_role(self, project: Project) -> str:
        return (role_of(self.context["request"].user, project) or Role.VIEW).name.lower()


class MemberSerializer(RecordSerializer):
    fixed_after_creation = ("user",)

    user = serializers.CharField(source="user.username", max_length=150, help_text="Username.")

    class Meta:
        model = Membership
        fields = ["id", "user", "role"]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if "user" in attrs:
            attrs["user"] = find_user(attrs["user"]["username"])
            if attrs["user"] is None:
                raise serializers.ValidationError({"user": "No one has this name. Invite them from the Members page."})
        return super().validate(attrs)


class Me(generics.RetrieveAPIView):
    """The user that the token belongs to."""

    serializer_class = UserSerializer

    def get_object(self) -> Any:
        return self.request.user


class Projects(RecordViewSet):
    """Projects that you own or are a member of. Only the owner changes or deletes one."""

    queryset = Project.objects.select_related("owner")
    serializer_class = ProjectSerializer
    role_to_change = Role.OWN
    search_fields = ["name", "description"]

    def perform_create(self, serializer: Any) -> None:
        serializer.save(owner=self.request.user)


@extend_schema(tags=["projects"])
class Members(viewsets.ModelViewSet):
    """The people who may view or edit a project. The owner manages them, and a member may leave."""

    queryset = Membership.objects.none()
    serializer_class = MemberSerializer
    lookup_value_converter = "int"
    http_method_names = RecordViewSet.http_method_names
    filterset_fields = ["role"]

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        role = Role.VIEW if request.method in (*SAFE_METHODS, "DELETE") else Role.OWN
        self.project = get_for(request.user, Project, kwargs["project_id"], role)
        self.queryset = self.project.memberships.select_related("user")

    def get_object(self) -> Membership:
        return get_object_or_404(self.get_queryset(), pk=self.kwargs["pk"])

    def perform_create(self, serializer: Any) -> None:
        serializer.instance = add_member(self.project, **serializer.validated_data)

    def perform_destroy(self, instance: Membership) -> None:
        remove_member(instance, by=self.request.user)


routes = router()
routes.register("projects", Projects, "project")
routes.register("projects/<int:project_id>/members", Members, "member")
urlpatterns = [path("me/", Me.as_view(), name="me"), *routes.urls]
