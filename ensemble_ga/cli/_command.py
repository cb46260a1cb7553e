"""What all commands share: no flag for one value twice, and `--help` in the usual style, whatever typer's."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

from ensemble_ga.utils.errors import InputError


class _PlainFlags:
    def get_params(self: Any, ctx: Any) -> Any:
        params = super().get_params(ctx)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""  # typer would show <bool>, though a flag takes no value
        return params


class Group(_PlainFlags, TyperGroup):
    """A command that has subcommands."""


class Command(_PlainFlags, TyperCommand):
    """Describes its arguments under its summary, since typer's table of them shows Python's types."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._arguments = [param for param in self.params if isinstance(param, TyperArgument)]
        for argument in self._arguments:
            argument.metavar, argument.hidden = str(argument.metavar).strip("[]."), True
            self.help = f"{self.help}\n\n{argument.metavar}: {argument.help}"

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Typer would keep the last of a repeated flag's values, and drop the others without a word."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for param in () if ctx.resilient_parsing else given:
            is_switch = getattr(param, "is_flag", False) and not param.secondary_opts
            if given.count(param) > 1 and not (param.multiple or is_switch):
                names = "/".join([*param.opts, *param.secondary_opts])
                raise InputError(f"{names} takes one value, but was given more than once.")
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        pieces = ["[OPTIONS]"]
        for argument in self._arguments:
            name = str(argument.metavar) if argument.required else f"[{argument.metavar}]"
            pieces.append(name if argument.nargs == 1 else f"{name}...")
        return pieces
