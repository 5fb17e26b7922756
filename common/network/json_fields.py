"""Pick one value out of the JSON that a meter, a sensor or a switch publishes."""

ABSENT = object()
"""The document has no such field."""


def field_in(document: object, field: str) -> object:
    """The value at `field`. Dots reach into objects and numbers into lists, unless a key is spelt with those dots."""
    if isinstance(document, dict) and field in document:
        return document[field]
    for step in field.split("."):
        if isinstance(document, dict) and step in document:
            document = document[step]
        elif isinstance(document, list) and (index := _index(step, len(document))) is not None:
            document = document[index]
        else:
            return ABSENT
    return document


def _index(step: str, length: int) -> int | None:
    try:
        return range(length)[int(step)]
    except (ValueError, IndexError):
        return None
