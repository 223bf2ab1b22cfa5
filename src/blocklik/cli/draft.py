"""A config in the making: its entries with the reason for each, and their text."""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml


@dataclass
class Draft:
    """The entries of a config, a comment on each, and an account of the choices for the user to read."""

    entries: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)  # by dotted key
    account: list[str] = field(default_factory=list)  # for the terminal

    def put(self, key: str, value: Any, comment: str = "", said: str = "") -> None:
        """Set an entry, whose `key` may be `section.key`. What is `said` joins the account, with the comment."""
        section, _, name = key.rpartition(".")
        (self.entries.setdefault(section, {}) if section else self.entries)[name] = value
        self.comments[key] = _one_line(comment)
        if said:
            self.say(f"{said}: {comment}")

    def say(self, sentence: str) -> None:
        """Add a sentence to the account that is printed on the terminal."""
        self.account.append(_one_line(sentence.removesuffix(".") + "."))

    def text(self) -> str:
        """Write the config as YAML with its comments, and with a blank line around each section."""
        lines = []
        for key, value in self.entries.items():
            if key in self.comments:
                lines += self._entry_lines(key, value, "")
                continue
            lines += ["", f"{key}:"]
            for name, inner_value in value.items():
                lines += self._entry_lines(f"{key}.{name}", inner_value, "  ")
            lines.append("")
        return "\n".join(lines).replace("\n\n\n", "\n\n").strip() + "\n"

    def _entry_lines(self, key: str, value: Any, indent: str) -> list[str]:
        """Write one entry as YAML, with its comment beside it, or wrapped above it if that is long."""
        name = key.rpartition(".")[2]
        line = f"{indent}{name}: {_inline_yaml(value)}"
        comment = self.comments[key]
        if not comment:
            return [line]
        if len(line) + len(comment) < 110:
            return [f"{line} # {comment}"]
        wrapped = re.findall(r"\S.{0,105}(?:\s|$)|\S+", comment)
        return [f"{indent}# {part.strip()}" for part in wrapped] + [line]


def _one_line(text: str) -> str:
    """Replace unprintable characters by spaces.

    Users' names may hold line breaks, which would end a comment, and characters that YAML refuses.
    """
    return "".join(character if character.isprintable() else " " for character in text)


def _inline_yaml(value: Any) -> str:
    """Write a value as YAML on one line, with quotes only around text that could be misread."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline_yaml(key)}: {_inline_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline_yaml, value)) + "]"
    if not isinstance(value, str):
        return str(yaml.safe_dump(value).splitlines()[0])
    if re.fullmatch(r"(\.*/)*[A-Za-z][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    quoted = yaml.safe_dump(value, default_style='"', allow_unicode=True, width=float("inf"))
    return str(quoted).strip().replace("\u00a0", r"\_")  # `read_config` turns a bare one into a space.
