"""Fill in a page's form as a browser would."""


class OpenForm:
    """A form as it was when its page was loaded."""

    def __init__(self, client, url, response=None):
        self.client, self.url = client, url
        self.form = (response or client.get(url)).context["form"]

    def send(self, changes=None, **more):
        values = {}
        for field in self.form:
            shown = field.field.widget.format_value(field.value())
            values[field.name] = "" if shown is None else shown
        return self.client.post(self.url, values | (changes or {}) | more)


def errors(response):
    assert response.status_code == 200
    return {name: " ".join(messages) for name, messages in response.context["form"].errors.items()}
