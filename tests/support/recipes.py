"""The commands of docs/recipes.md."""

import re
import shlex

from tests.support.servers import ROOT

_BLOCKS = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text("utf-8"), re.S)
COMMANDS = [
    words[1:] for line in "".join(_BLOCKS).replace("\\\n", "").splitlines() if (words := shlex.split(line, True))
]


def recipe(word):
    """The one command that has this word."""
    (found,) = [command for command in COMMANDS if word in command]
    return found
