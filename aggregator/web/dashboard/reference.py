"""The OpenAPI document as a page. FastAPI's own page would fetch its scripts from a CDN."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

Schema = dict[str, Any]


def reference_page(openapi: Schema) -> str:
    by_tag: dict[str, list[str]] = {}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items():
            by_tag.setdefault(operation["tags"][0], []).append(_operation(method, path, operation))
    by_tag["Objects"] = [_object(name, schema) for name, schema in openapi["components"]["schemas"].items()]
    sections = "".join(f"<h2>{escape(tag)}</h2>{''.join(parts)}" for tag, parts in by_tag.items())
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><title>zwind API</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="static/icon.svg"><link rel="stylesheet" href="static/style.css"></head>'
        f'<body><main class="reference"><h1>zwind API</h1><p>{_prose(openapi["info"]["description"])}</p>'
        f'<p><a href="./">Dashboard</a> · <a href="openapi.json">openapi.json</a></p>{sections}</main></body></html>'
    )


def _operation(method: str, path: str, operation: Schema) -> str:
    address = escape(path)
    if method == "get":
        address = f'<a href=".{address}">{address}</a>'
    rows = [_field(each["name"], each["schema"]) for each in operation.get("parameters", [])]
    for status, response in operation["responses"].items():
        kinds = [
            _type(content["schema"]) if "json" in media else escape(media)
            for media, content in response.get("content", {}).items()
        ]
        rows.append((f"→ {escape(status)}", ", ".join(kinds), _prose(response["description"])))
    title = f"<code>{escape(method.upper())} {address}</code>"
    return f'<section class="card"><h3>{title}</h3><p>{_prose(operation["description"])}</p>{_table(rows)}</section>'


def _object(name: str, schema: Schema) -> str:
    rows = (_field(key, field) for key, field in schema["properties"].items())
    heading = f"<h3>{escape(name)}</h3><p>{_prose(schema.get('description', ''))}</p>"
    return f'<section class="card" id="{escape(name)}">{heading}{_table(rows)}</section>'


def _field(name: str, schema: Schema) -> Sequence[str]:
    default = "" if schema.get("default") is None else f" Default: {schema['default']}."
    return f"<code>{escape(name)}</code>", _type(schema), _prose(schema.get("description", "") + default)


def _type(schema: Schema) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    return escape(", ".join(schema.get("enum", [])) or schema.get("format") or schema.get("type", "any"))


def _table(rows: Iterable[Sequence[str]]) -> str:
    lines = ("<tr>" + "".join(f"<td>{cell}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))
