"""Shell completion scripts, written from the table of commands."""

from shlex import quote

from xmlindex.cli import terminal
from xmlindex.cli.commands import COMMANDS, Argument, Command

_PATH_VALUES = ("FILE", "DIR", "INDEX")

_BASH = """\
_xmlindex() {{
    local current=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD-1]}} words= listed=
    # Bash makes three words of --flag=value.
    [[ $current == = ]] && current=
    [[ $previous == = ]] && previous=${{COMP_WORDS[COMP_CWORD-2]}}
    [[ $previous == --with && $current == *,* ]] && listed=${{current%,*}}, current=${{current##*,}}
    if ((COMP_CWORD == 1)); then
        words={commands}
    else
        case "${{COMP_WORDS[1]}} $previous" in
{values}
        *)
            [[ $current == -* ]] && case ${{COMP_WORDS[1]}} in
{flags}
            esac
            [[ $current != -* && $previous != -* ]] && case "${{COMP_WORDS[1]}} $COMP_CWORD" in
{positionals}
            esac
        esac
    fi
    COMPREPLY=($(compgen -P "$listed" -W "$words" -- "$current"))
}}
complete -o default -F _xmlindex xmlindex"""

_ZSH = """\
#compdef xmlindex
_xmlindex() {{
    if ((CURRENT == 2)); then
        local -a names=({commands})
        _describe command names
        return
    fi
    shift words
    ((CURRENT--))
    case $words[1] in
{cases}
    esac
}}
if [[ $funcstack[1] == _xmlindex ]]; then _xmlindex; else compdef _xmlindex xmlindex; fi"""


def completion(shell: str) -> None:
    terminal.show({"bash": _bash, "zsh": _zsh, "fish": _fish}[shell]())


def _bash() -> str:
    values, flags, positionals = [], [], []
    for name, command in COMMANDS.items():
        for place, argument in enumerate(command.arguments, 2):
            offer = f"words={quote(' '.join(argument.offers))} ;;"
            if argument.offers and argument.is_flag:
                patterns = "|".join(quote(f"{name} {word}") for word in argument.names)
                values.append(f"        {patterns}) {offer}")
            elif argument.offers:
                places = f"[{place}-9]" if "nargs" in argument.settings else place
                positionals.append(f"            '{name} '{places}) {offer}")
        names = [flag.names[-1] for flag in command.flags]
        flags.append(f"            {name}) words={quote(' '.join([*names, '--help']))} ;;")
    commands = quote(" ".join([*COMMANDS, "--help", "--version"]))
    cases = {"values": values, "flags": flags, "positionals": positionals}
    return _BASH.format(commands=commands, **{key: "\n".join(cases[key]) for key in cases})


def _zsh() -> str:
    commands = " ".join(quote(f"{name}:{command.summary}") for name, command in COMMANDS.items())
    cases = [
        f"    {name}) _arguments {' '.join(map(quote, _zsh_specifications(command)))} ;;"
        for name, command in COMMANDS.items()
    ]
    return _ZSH.format(commands=commands, cases="\n".join(cases))


def _zsh_specifications(command: Command) -> list[str]:
    def action(argument: Argument) -> str:
        if argument.names == ["--with"]:
            return f":value:_values -s , kind {' '.join(argument.offers)}"
        if argument.offers:
            return f":value:({' '.join(argument.offers)})"
        takes_path = (argument.value or argument.names[0]) in (*_PATH_VALUES, "INPUT", "DOCUMENT")
        return ":path:_files" if takes_path else ":value:()"

    specifications = ["--help[explain the command]"]
    for argument in command.arguments:
        if argument.is_flag:
            repeats = "*" * ("action" in argument.settings)
            value = action(argument) if argument.value else ""
            names = (name + "=" * bool(value and name[1] == "-") for name in argument.names)
            specifications += [f"{repeats}{name}[{argument.help}]{value}" for name in names]
        else:
            specifications.append("*" * ("nargs" in argument.settings) + action(argument))
    return specifications


def _fish() -> str:
    lines = []
    for name, command in COMMANDS.items():
        lines.append(f"-f -n __fish_use_subcommand -a {name} -d {quote(command.summary)}")
        for argument in command.arguments:
            words = [f"-n '__fish_seen_subcommand_from {name}'"]
            if argument.is_flag:
                words += [f"-l {n[2:]}" if n[1] == "-" else f"-s {n[1]}" for n in argument.names]
                words.append(f"-d {quote(argument.help)}")
                if argument.value:
                    words.append("-r" if argument.value in _PATH_VALUES else "-x")
            if argument.offers:
                words.append(f"-f -a {quote(' '.join(argument.offers))}")
            if len(words) > 1:
                lines.append(" ".join(words))
    return "\n".join(f"complete -c xmlindex {line}" for line in lines)
