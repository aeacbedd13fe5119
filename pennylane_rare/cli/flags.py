"""The library's messages name Python arguments. On the command line they name flags."""

import re
from collections.abc import Collection

# Words after which a plain name is meant as an option, and words before which it is.
_BEFORE = (
    r"\b(?:[Ss]et|[Rr]aise|[Ll]ower|[Cc]hange|[Gg]ive|[Ll]eave) $|--[\w-]+(?:,|,? or|,? and) $"
)
_AFTER = r" (?:must|needs|gives|says|(?:and \w+ )?(?:are|is) for|and \w+ must)\b"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # the user's own text, which is passed over
_VALUE = r"=(?P<value>'[^']*'|\[[^\]]*\]|[\w.+-]*\w|)| to (?P<switch>false|true)\b"


def with_flags(message: str, names: Collection[str]) -> str:
    """The message with a flag for each of these options that it names."""
    name = "|".join(sorted(names, key=len, reverse=True))
    pattern = rf"{_QUOTED}|(?<![\w./\\-])(?P<name>{name})(?![\w/\\-]|\.\w)(?:{_VALUE})?"
    done, end = "", 0
    for match in re.finditer(pattern, message):
        done, end = done + message[end : match.start()], match.end()
        starts = not done or done.endswith((". ", ": "))
        is_option = match["name"] and (
            match[0] != match["name"]
            or "_" in match[0]
            or re.search(_BEFORE, done)
            or (starts and re.match(_AFTER, message[end:]))
        )
        done += (
            _flag(match["name"], match["value"] or match["switch"] or "") if is_option else match[0]
        )
    return done + message[end:]


def _flag(name: str, value: str) -> str:
    name, text = name.replace("_", "-"), re.sub(r"[][']", "", value)
    if value.lower() in ("true", "false"):
        return f"--{'no-' * (value.lower() == 'false')}{name}"
    return f"--{name}{'=' if value.startswith('[') else ' '}{text}".rstrip()
