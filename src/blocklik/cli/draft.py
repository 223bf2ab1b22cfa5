"""A config in the making: its entries with the reason for each, and their text."""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml


@dataclass
class Draft:
    entries: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # by dotted key
    account: list[str] = field(default_factory=list)  # for the terminal

    def put(self, key: str, value: Any, comment: str = "", said: str = "") -> None:
        """`key` may be `section.key`. A choice that is `said` is also told on the terminal, with the comment."""
        section, _, name = key.rpartition(".")
        (self.entries.setdefault(section, {}) if section else self.entries)[name] = value
        self.comments[key] = one_line(comment)
        if said:
            self.say(f"{said}: {comment}")

    def say(self, sentence: str) -> None:
        self.account.append(one_line(sentence.removesuffix(".") + "."))

    def text(self) -> str:
        lines = []
        for key, value in self.entries.items():
            if key in self.comments:
                lines += self._entry(key, value, "")
            else:
                inner = (self._entry(f"{key}.{name}", each, "  ") for name, each in value.items())
                lines += ["", f"{key}:", *(line for entry in inner for line in entry), ""]
        return "\n".join(lines).replace("\n\n\n", "\n\n").strip() + "\n"

    def _entry(self, key: str, value: Any, indent: str) -> list[str]:
        line, comment = f"{indent}{key.rpartition('.')[2]}: {_flow(value)}", self.comments[key]
        if len(line) + len(comment) < 110 or not comment:
            return [f"{line} # {comment}" if comment else line]
        return [*(f"{indent}# {part.strip()}" for part in re.findall(r"\S.{0,105}(?:\s|$)|\S+", comment)), line]


def one_line(text: str) -> str:
    """Users' names may hold line breaks, which would end a comment, and characters that YAML refuses."""
    return "".join(each if each.isprintable() else " " for each in text)


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if not isinstance(value, str):
        return str(yaml.safe_dump(value).splitlines()[0])
    if re.fullmatch(r"(\.*/)*[A-Za-z][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    quoted = yaml.safe_dump(value, default_style='"', allow_unicode=True, width=float("inf"))
    return str(quoted).strip().replace("\u00a0", r"\_")  # `read_config` turns a bare one into a space
