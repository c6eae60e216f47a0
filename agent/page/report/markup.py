"""HTML and SVG in which all text is escaped, unless it was made here."""

from html import escape


class Markup(str):
    """Text that is markup already."""

    __slots__ = ()


def tag(name: str, class_name: str = "", *children: str | None, **attributes: object) -> Markup:
    """Return an element. An underscore in an attribute's name stands for a hyphen."""
    pairs = ({"class": class_name} if class_name else {}) | attributes
    written = "".join(
        f' {key.replace("_", "-")}="{escape(_plain(value))}"' for key, value in pairs.items()
    )
    inner = "".join(each if isinstance(each, Markup) else escape(each) for each in children if each)
    return Markup(f"<{name}{written}>{inner}</{name}>")


def _plain(value: object) -> str:
    return f"{value:.1f}" if isinstance(value, float) else str(value)
