"""Do what a refusal of the reader says, as a user would, to see that it leads to a file that reads."""

import re

from common.errors import InputError

_KEY = re.compile(r"`(\w+)`")
_VALUES = re.compile(
    r'`(\w+)`(?: \(--[\w-]+\))? to ((?:"[^"]*"|false|#\d+|-?\d[\d.]*(?<!\.))'
    r'(?:(?:, | or | for [\d-]+ or )"[^"]*")*)'
)
_ADDITION = re.compile(r"add (-?[\d.e+]+) to `missing`")
_ROW_FILTER = re.compile(r"`where` \(--where\) to '([^']*)', and ")
_EDIT = re.compile(
    r"\b(Mend|mend|Export|export|Download|Cut|Split|Put|Close|Delete|Save|save|Add|Check|Use|keep only)\b"
)
_MOST_STEPS = 3


def follow_every_remedy(read, content, keys, message, knows, mended, steps=0):
    """`read(content, keys)` must work after each remedy in `message`, or after those that further refusals offer.

    `knows` has the values that only the user can know, such as the file's zone. `mended` is the file once it has been
    put right by hand. Returns the number of remedies that were followed.
    """
    attempts = [(content, keys | change) for change in _changes(message, keys, knows)]
    if mended is not None and steps == 0:
        assert _EDIT.search(message), f"it does not say to change the file: {message}"
        attempts.append((mended, keys))
    else:
        assert steps or not _EDIT.search(message), f"the test must give the mended file: {message}"
    assert attempts, f"no remedy can be followed: {message}"
    for attempt in attempts:
        try:
            read(*attempt)
        except InputError as error:
            assert str(error) != message and steps < _MOST_STEPS, f"{attempt[1]} does not help: {error}"  # noqa: PT017, PT018
            follow_every_remedy(read, *attempt, str(error), knows, None, steps + 1)
    return len(attempts)


def _changes(message, keys, knows):
    """A change of keys for each value that the message lists, and for each key that it only names."""
    text, *options = message.split("\n  ")
    both = {"where": _where(keys, first[1])} if (first := _ROW_FILTER.search(text)) else {}
    text = _ROW_FILTER.sub("", text)
    named = list(dict.fromkeys(_KEY.findall(text)))
    changes = [{"missing": value} for value in _ADDITION.findall(text)]
    for key, values in _VALUES.findall(text):
        changes += [{key: value} for value in re.findall(r'"([^"]*)"', values) or [values]]
    if options:
        key = _KEY.findall(text)[-1]
        chosen = [option.split()[0] if option.startswith("#") and key != "where" else option for option in options]
        changes += [both | {key: _where(keys, value) if key == "where" else value} for value in chosen]
        changes += [{key: chosen}] if "add them up" in text else []
    for key in named:
        if not any(key in change for change in changes):
            assert key in knows, f"`{key}` is offered, so the test must know a value that works: {message}"
            changes.append({key: knows[key]})
    # A remedy in plain words, such as "choose one of them".
    return changes or ([knows] if knows and not named else [])


def _where(keys, option):
    column, _, label = option.partition("=")
    return {name: labels for name, labels in keys.get("where", {}).items() if name.lower() != column.lower()} | {
        column: label
    }
