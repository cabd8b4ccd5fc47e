"""A command's help: its usual options, a few examples, and where the other options are."""

import re
from typing import Any

from typer.core import TyperCommand

from symchain.cli.printing import write

# Released spellings that are still accepted, and no longer taught.
OLDER_FLAGS = ("--resamples", "--bootstrap")
_WHOLE = "--help-all"
_USUAL_FOR_FILES = (
    "--id",
    "--time",
    "--state",
    "--status",
    "--censored",
    "--outcome",
    "--set",
    "--covariate",
    "--exact",
    "--given",
)
_RARE = ("--limit", "--seed", "--ties", "--order", "--band", "--level")


class SectionedCommand(TyperCommand):
    """typer's plain help has one list of options, and its rich one is slow to import."""

    _is_whole = False

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:  # typer has moved these types between releases
        if _WHOLE in args[: args.index("--") if "--" in args else None]:
            self._is_whole = True
            write(ctx.get_help() + "\n")
            ctx.exit()
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name != "option" or not (record := parameter.get_help_record(ctx)):
                continue
            title, flag = getattr(parameter, "rich_help_panel", None) or "Options", parameter.opts[0]
            if not self._is_whole and title != "Options":
                title = "Reading and fitting"
            if self._is_whole or (flag not in _RARE if title == "Options" else flag in _USUAL_FOR_FILES):
                flags = re.sub(f", ({'|'.join(OLDER_FLAGS)})", "", record[0])
                sections.setdefault(title, []).append((flags, record[1]))
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
        if not self._is_whole:
            formatter.write(f"\nFor all the options: symchain {self.name} {_WHOLE}\n")

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for example in (self.epilog or "").splitlines():
                formatter.write(f"  symchain {self.name} {example}\n")
