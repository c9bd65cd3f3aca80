"""Algorithms, problems and numbers as they are typed on the command line."""

import ast
import json
import re
from typing import Any, NamedTuple

_MOST_NUMBERS = 10_000_000
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_LABEL = re.compile(rf"(?:(?P<quoted>{_QUOTED})\s*|(?P<plain>[^(]+))=")
_CALL = re.compile(r"\s*(?P<name>[^=()]+?)\s*(?:\((?P<settings>.*)\))?", re.DOTALL)
_SPAN = re.compile(r"({0})\s*-\s*({0})(?:\s*/\s*({0}))?".format(r"\d+(?:e\d)?"))
_TRANSFORM = re.compile(r"(shifted|rotated)\((.+),\s*(\d+)(?:,\s*wrap=(True|False))?\)")


class Spec(NamedTuple):
    """An algorithm or problem in the form `[label=]name[(parameter=value,...)]`."""

    name: str
    parameters: dict[str, Any]
    label: str | None = None
    transforms: tuple[tuple[str, int, bool | None], ...] = ()  # (wrapper, seed, wrap), inner first

    def __str__(self) -> str:
        settings = ",".join(f"{key}={_format_value(item)}" for key, item in self.parameters.items())
        text = f"{self.name}({settings})" if settings else self.name
        for wrapper, seed, wrap in self.transforms:
            text = f"{wrapper}({text},{seed}{'' if wrap is None else f',wrap={wrap}'})"
        if self.label is None:
            return text
        is_bare = self.label == self.label.strip() and not re.search(r'[][(){},"\n\r]', self.label)
        return f"{self.label if is_bare else json.dumps(self.label, ensure_ascii=False)}={text}"


def _format_value(item: Any) -> str:
    """Write what `parse_value` reads."""
    is_bare = isinstance(item, str) and not re.search(r'[][(){},"]', item)
    return item if is_bare and parse_value(item) == item else _literal(item)


def _literal(item: Any) -> str:
    if isinstance(item, str):
        return json.dumps(item, ensure_ascii=False)
    if isinstance(item, dict):
        return f"{{{','.join(f'{_literal(k)}:{_literal(v)}' for k, v in item.items())}}}"
    if isinstance(item, list | tuple):
        inner = ",".join(map(_literal, item))
        return f"[{inner}]" if isinstance(item, list) else f"({inner}{',' * (len(item) == 1)})"
    return repr(item).replace("inf", "1e999") if isinstance(item, float) else repr(item)


def _split(text: str) -> list[str]:
    """Split at the commas outside brackets and double quotes."""
    items, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
        depth = max(0, depth + (token in ("(", "[", "{")) - (token in (")", "]", "}")))
        if token == "," and not depth:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def split_items(option: str, text: str) -> list[str]:
    if not (items := _split(text)):
        raise ValueError(f"{option} is empty; see `jaxcirc list`")
    return items


def parse_value(text: str) -> Any:
    """A number, truth value, None or Python literal if the text spells one, and else the text."""
    text = text.strip()
    for read in (int, float, *[ast.literal_eval] * text.startswith(tuple("[({'\""))):
        try:
            return read(text)
        except (SyntaxError, TypeError, ValueError):
            pass
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def parse_numbers(text: str) -> Any:
    """One number, or a list: `7,` or `3,10-19,100-1000/100`. Anything else is left to check."""
    if "," not in text and not _SPAN.fullmatch(text.strip()):
        return parse_value(text)
    numbers: list[Any] = []
    for item in _split(text):
        span = _SPAN.fullmatch(item)
        parts = [parse_value(group) for group in span.groups("1")] if span else []
        if parts and parts[2]:
            low, high = sorted(map(int, parts[:2]))
            if len(numbers) + (high - low) // parts[2] >= _MOST_NUMBERS:
                raise ValueError(f"{item} makes over {_MOST_NUMBERS:,} numbers; give fewer")
            numbers += range(low, high + 1, int(parts[2]))
        else:
            numbers.append(parse_value(item))
    return numbers


def format_numbers(numbers: list[int]) -> str:
    """Write what `parse_numbers` reads."""
    items, first = [], 0
    while first < len(numbers):
        last, step = first, numbers[min(first + 1, len(numbers) - 1)] - numbers[first]
        while step > 0 and numbers[last + 1 : last + 2] == [numbers[last] + step]:
            last += 1
        last = last if step == 1 or last > first + 1 else first
        span = f"-{numbers[last]}" + f"/{step}" * (step > 1)
        items.append(str(numbers[first]) + span * (last > first))
        first = last + 1
    return ",".join(items) + "," * (len(numbers) == 1)


def parse_spec(option: str, text: str) -> Spec:
    if moved := _TRANSFORM.fullmatch(text):
        inner = parse_spec(option, moved[2].strip())
        wrap = None if moved[4] is None else moved[4] == "True"
        return inner._replace(transforms=(*inner.transforms, (moved[1], int(moved[3]), wrap)))
    label, rest = None, text
    if head := _LABEL.match(text):
        label = json.loads(head["quoted"]) if head["quoted"] else head["plain"].strip()
        rest = text[head.end() :]
    call = _CALL.fullmatch(rest)
    pairs = [setting.split("=", 1) for setting in _split(call["settings"] or "")] if call else []
    if not call or any(len(pair) != 2 for pair in pairs):
        raise ValueError(
            f"{option} cannot read {text!r}; write name, name(parameter=value,...) or "
            "label=name(...)"
        )
    parameters = {name.strip(): parse_value(setting) for name, setting in pairs}
    if len(parameters) < len(pairs):
        raise ValueError(f"{option} sets a parameter twice in {text!r}; keep one")
    return Spec(call["name"], parameters, label or None)


def parse_specs(option: str, text: str) -> list[Spec]:
    return [parse_spec(option, item) for item in split_items(option, text)]
