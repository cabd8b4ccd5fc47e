"""A command's help: its own options first, then the reading options that apply to it, then an example."""

import re
from typing import Any

from typer.core import TyperCommand

# Released spellings that are still accepted, and no longer taught.
OLDER_FLAGS = ("--resamples", "--bootstrap")


class SectionedCommand(TyperCommand):
    """typer's plain help has one list of options, and its rich one is slow to import."""

    def format_options(self, ctx: Any, formatter: Any) -> None:  # typer has moved these two types between releases
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "option" and (record := parameter.get_help_record(ctx)):
                flags = re.sub(f", ({'|'.join(OLDER_FLAGS)})", "", record[0])
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or "Options", []).append(
                    (flags, record[1])
                )
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  symchain {self.name} {self.epilog}\n")
