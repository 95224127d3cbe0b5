"""Filters and tags for every page: `{% load ui %}`."""

from typing import Any

from django import forms, template
from django.core.paginator import Page
from django.templatetags.static import static
from django.utils.html import format_html, format_html_join, json_script

from mgweb.ui import formats

register = template.Library()

# By the first step of a page's path.
SITE_SECTIONS = {
    **dict.fromkeys(("", "projects", "feeders", "feeder-imports", "scenarios", "imports"), "projects"),
    **{name: name for name in ("runs", "studies", "library")},
}

for format_function in (
    formats.duration,
    formats.energy,
    formats.exact,
    formats.gap,
    formats.goal_name,
    formats.hours,
    formats.money,
    formats.money_exact,
    formats.number,
    formats.power,
    formats.quantity,
    formats.rating,
    formats.share,
):
    register.filter(format_function.__name__, format_function)


@register.simple_block_tag(takes_context=True)
def capture(context: template.Context, content: str, name: str) -> str:
    """Keep what is rendered inside as a variable, since a block can stand in a template only once."""
    context[name] = content
    return ""


@register.simple_tag(takes_context=True)
def site_section(context: template.Context) -> str:
    return SITE_SECTIONS.get(context["request"].path_info.split("/")[1], "")


@register.filter
def any_set(fields: list[forms.BoundField]) -> bool:
    """Whether fields that are folded away hold something that must not stay hidden."""
    return any(each.value() or each.errors for each in fields)


@register.inclusion_tag("ui/field.html")
def field(bound: forms.BoundField) -> dict[str, Any]:
    widget = bound.field.widget
    return {
        "field": bound,
        "unit": getattr(bound.field, "unit", "") or widget.attrs.get("data-unit", ""),
        "is_checkbox": isinstance(widget, forms.CheckboxInput),
        "is_wide": isinstance(widget, forms.Textarea) or bound.use_fieldset,
    }


@register.inclusion_tag("ui/fields.html")
def fields(form: forms.BaseForm) -> dict[str, Any]:
    return {"form": form}


@register.inclusion_tag("ui/form_errors.html")
def form_errors(form: forms.BaseForm) -> dict[str, Any]:
    """The errors that no visible field shows, or else a pointer to those that do."""
    hidden = [error for bound in form.hidden_fields() for error in bound.errors]
    return {"failed": bool(form.errors), "errors": [*form.non_field_errors(), *hidden]}


@register.inclusion_tag("ui/pagination.html", takes_context=True)
def pagination(context: template.Context, page: Page, anchor: str = "") -> dict[str, Any]:
    return {"page": page, "query": context["request"].GET, "anchor": anchor}


@register.simple_tag
def chart(figure: dict[str, Any], label: str, id: str = "") -> str:
    """A Plotly figure, drawn by static/js/charts.js. Its height is set here so that the page does not jump."""
    return format_html(
        '<div class="chart" role="figure" aria-label="{}" style="height: {}px"{}></div>{}',
        label,
        figure["layout"].get("height", 320),
        format_html(' id="{}"', id) if id else "",
        json_script(figure),
    )


@register.simple_tag
def chart_scripts() -> str:
    paths = ("plotly/plotly.min.js", "js/charts.js")
    return format_html_join("\n", '<script defer src="{}"></script>', ((static(path),) for path in paths))
