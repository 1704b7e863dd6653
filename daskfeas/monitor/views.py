"""Compact HTML views of problems and results, for notebooks."""

from html import escape


def view(value: object) -> str:
    return f"<pre>{escape(repr(value))}</pre>"
