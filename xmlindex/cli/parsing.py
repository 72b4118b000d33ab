"""Turn a command line into a command and its keywords. Only that command's parser is built."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn

from xmlindex import __version__
from xmlindex.cli import terminal
from xmlindex.cli.commands import COMMANDS, Argument, Command
from xmlindex.errors import InputError, XMLIndexError

_USAGE = "usage: xmlindex COMMAND [ARGUMENT]..."
_OVERVIEW = """\
{usage}

Index big XML once, then answer XPath in milliseconds.

commands:
{commands}

example:
  xmlindex build dblp.xml.gz -o dblp.xidx
  xmlindex outline dblp.xidx
  xmlindex table dblp.xidx //article title=title year:int=year -o articles.csv

`xmlindex COMMAND --help` explains a command; `xmlindex --version` prints the version."""


class UsageError(XMLIndexError):
    """The command line is wrong."""

    def __init__(self, message: str, *, hint: str | None = None, usage: str = "") -> None:
        super().__init__(message, hint=hint)
        self.usage = usage and f"{usage}\n"


class Answered(Exception):
    """The command line asks only for help or the version. The message is the text to print."""


def parse(arguments: list[str]) -> tuple[Command, dict[str, Any]]:
    """The command and its keywords. Flags that are not given are left out, so defaults apply."""
    if not arguments:
        raise UsageError("name a command", usage=f"{_overview()}\n")
    name, *rest = arguments
    if name == "--version":
        raise Answered(f"xmlindex {__version__}")
    if name in ("-h", "--help", "help"):
        if not rest:
            raise Answered(_overview())
        name, rest = rest[0], ["--help"]
    if name not in COMMANDS:
        hint = _did_you_mean(name, list(COMMANDS)) or "`xmlindex --help` lists the commands"
        raise UsageError(f"there is no command {name!r}", hint=hint, usage=_USAGE)
    return COMMANDS[name], _CommandParser(COMMANDS[name]).keywords(rest)


def _overview() -> str:
    lines = [f"  {name:<12}{command.summary}" for name, command in COMMANDS.items()]
    return _OVERVIEW.format(usage=_USAGE, commands="\n".join(lines))


def _did_you_mean(word: str, known: list[str]) -> str | None:
    from difflib import get_close_matches

    near = get_close_matches(word, known, 1, 0.7)
    return f"did you mean {near[0]}?" if near else None


def _synopsis(command: Command) -> str:
    words = ["xmlindex", command.name]
    for argument in command.arguments:
        if not argument.is_flag:
            shape = {"+": "{}...", "*": "[{}]..."}.get(argument.settings.get("nargs", ""), "{}")
            words.append(shape.format(argument.value or argument.names[0]))
        elif argument.settings.get("required"):
            words.append(f"{argument.names[0]} {argument.value}")
    return " ".join(words + ["[OPTION]..."] * bool(command.flags))


def _checked(read: Callable[[str], Any], text: str) -> Any:
    try:
        return read(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(
            "; ".join(filter(None, [error.message, error.hint]))
        ) from None


class _CommandParser(argparse.ArgumentParser):
    def __init__(self, command: Command) -> None:
        self._command = command
        examples = "".join(f"\n  xmlindex {command.name} {words}" for words in command.examples)
        super().__init__(
            prog=f"xmlindex {command.name}",
            usage=_synopsis(command),
            description=f"{command.summary[0].upper()}{command.summary[1:]}.",
            epilog=f"example:{examples}",
            # Left to find the width itself, argparse imports shutil and every compressor.
            formatter_class=partial(
                argparse.RawDescriptionHelpFormatter,
                max_help_position=28,
                width=min(terminal.width(1), 100) - 1,
            ),
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
            add_help=False,
        )
        # Unlike the parser, a group makes no help formatter, which imports much in Python 3.14.
        self._values = self.add_argument_group("positional arguments")
        self._flags = self.add_argument_group("options")
        self._flags.add_argument(
            "-h", "--help", action="help", help="show this help message and exit"
        )
        for argument in command.arguments:
            self._add(argument)

    def _add(self, argument: Argument) -> None:
        settings = {**argument.settings, "help": argument.help, "dest": argument.keyword}
        if "type" in settings:
            settings["type"] = partial(_checked, settings["type"])
        if not argument.is_flag:
            self._values.add_argument(metavar=argument.names[0], **settings)
        elif argument.value:
            metavar = tuple(argument.value.split()) if "nargs" in settings else argument.value
            self._flags.add_argument(*argument.names, metavar=metavar, **settings)
        else:
            self._flags.add_argument(*argument.names, action="store_true", **settings)

    def keywords(self, arguments: list[str]) -> dict[str, Any]:
        # Flags may stand between positional arguments, but that way of parsing mishandles `--`.
        parse = self.parse_known_args if "--" in arguments else self.parse_known_intermixed_args
        options, unknown = parse(arguments)
        if unknown and unknown[0].startswith("-"):
            flags = [name for flag in self._command.flags for name in flag.names]
            self.error(f"there is no flag {unknown[0]}", _did_you_mean(unknown[0], flags))
        if unknown:
            self.error(f"{unknown[0]!r} is one argument too many", "quote one that has spaces")
        return vars(options)

    def print_help(self, file: object = None) -> NoReturn:
        raise Answered(self.format_help().rstrip())

    def error(self, message: str, hint: str | None = None) -> NoReturn:
        hint = hint or f"`{self.prog} --help` explains the command"
        raise UsageError(message, hint=hint, usage=f"usage: {self.usage}")
