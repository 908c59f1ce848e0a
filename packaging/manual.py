"""Writes a manual page: `manual.py OUTPUT SOURCE`, of a program's --help or of docs/settings.md."""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path


def escaped(text: str) -> str:
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga")
    return r"\&" + text if text.startswith(".") else text


def help_of(program: Path, command: list[str]) -> str:
    return subprocess.run([program, *command, "--help"], check=True, capture_output=True, text=True).stdout


def command_part(program: Path, command: list[str]) -> Iterator[str]:
    text = help_of(program, command).replace(str(program), program.name)
    yield f".SS {escaped(' '.join(command))}" if command else ".SH DESCRIPTION"
    # A long option has its meaning on the next line.
    for line in re.sub(r"\n {20,}", "  ", text).splitlines():
        if entry := re.fullmatch(r" +(\S.*?) {2,}(\S.*)", line):
            yield from (".TP", f".B {escaped(entry[1])}", escaped(entry[2]))
        elif line.strip():
            yield from (".IP" if line.startswith(" ") else ".PP", escaped(line.strip()))
    for name in re.findall(r"^  (\S+)  ", text.partition("Subcommands:\n")[2].partition("\n\n")[0],
                           re.MULTILINE):
        yield from command_part(program, [*command, name])


def from_markdown(text: str) -> str:
    text = escaped(re.sub(r"\[([^][]+)\]\([^)]*\)", r"\1", text).replace("**", ""))
    return re.sub(r"\\\(ga(.*?)\\\(ga", r"\\fB\1\\fR", text)


def settings_part(page: str) -> Iterator[str]:
    in_example = False
    lines = page.splitlines()
    for line, following in zip(lines, [*lines[1:], ""]):
        if line.startswith("```"):
            in_example = not in_example
            yield ".EX" if in_example else ".EE"
        elif in_example:
            yield escaped(line)
        elif line.startswith("#"):
            yield f".SH {line.lstrip('# ').upper()}"
        elif line.startswith("|") and "| --- |" not in line + following:
            name, value, *rest = (from_markdown(cell) for cell in line[2:-2].split(" | "))
            change = {"live": "Can be changed while running.", "restart": "A change needs a restart."}
            yield from (".TP", f"{name}: {value}", *(change.get(cell, cell) for cell in reversed(rest)))
        elif not line.startswith("|"):
            yield from_markdown(line) or ".PP"


def main(output: Path, source: Path) -> None:
    if source.suffix == ".md":
        summary, body = "the settings of Portico", settings_part(source.read_text())
    else:
        summary, body = help_of(source, []).splitlines()[0].rstrip("."), command_part(source, [])
    output.write_text("\n".join([
        f'.TH {output.stem.upper()} {output.suffix[1:]} "" Portico', ".nh", ".ad l",
        ".SH NAME", rf"{output.stem} \- {escaped(summary)}", *body,
        ".SH SEE ALSO",
        r"porticoctl(8), portico\-dataplane(8), portico\-wp(8), portico.toml(5), /usr/share/doc/portico/",
        ""]))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]).resolve())
