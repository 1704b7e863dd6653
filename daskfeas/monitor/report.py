"""A solve as one page that opens offline."""

import html
import os

from daskfeas.core.atomic import atomic_write
from daskfeas.core.result import Result


def write_report(path: str | os.PathLike[str], result: Result) -> None:
    with atomic_write(path) as file:
        file.write(f"<!DOCTYPE html><p>{html.escape(result.message)}".encode())
