"""Builds HTML and SVG. Any string that did not come from here is text, and is escaped."""

from html import escape


class Markup(str):
    __slots__ = ()


def tag(name: str, *children: str, **attributes: str | float) -> Markup:
    """In attribute names, `class_` is `class` and `text_anchor` is `text-anchor`."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value) if isinstance(value, str) else round(value, 1)}"'
        for key, value in attributes.items()
    )
    if name == "meta":
        return Markup(f"<meta{listed}>")
    content = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    return Markup(f"<{name}{listed}>{content}</{name}>")
