"""The library's advice, as it is followed on the command line."""

import shlex
from collections.abc import Callable, Mapping

from vbgrowth.common.messages import Advice, Message

# Advice that is no flag of its own name.
_WORDS = {
    "alike labels": "spell them alike in the file",
    "as missing": "with --na",
    "compare": "'vbgrowth compare'",
    "dates as text": "Write the dates in that form",
    "longer search": "Choose a simpler curve",
    "missing label": "name it with --na",
}
_FLAGS = {
    "na_values": "--na",
    "param_formulas": "--param-formula",
    "bounds": "--bound",
    "priors": "--prior",
}
_BY_COLUMN: dict[str, Callable[..., list[str]]] = {
    "na_values": lambda column, codes: [f"{column}={code}" for code in codes],
    "recode": lambda column, changes: [f"{column}:{old}={new}" for old, new in changes.items()],
}
# Their values come from a file, so they may start with a dash or end with a dot.
_OF_FILES = ("decimal", "encoding", "header", "na_values", "sheet")


def with_flags(text: str) -> str:
    parts = list(text.parts) if isinstance(text, Message) else [text]
    if parts[-1:] == ["."] and isinstance(last := parts[-2], Advice) and last.option in _OF_FILES:
        parts.pop()  # the full stop would be copied with the value
    return "".join(part if isinstance(part, str) else _spelt(part) for part in parts)


def _spelt(advice: Advice) -> str:
    if advice.option in _WORDS:
        return _WORDS[advice.option]
    flag = _FLAGS.get(advice.option, f"--{advice.option.replace('_', '-')}")
    if isinstance(advice.value, Mapping):
        if advice.option in _BY_COLUMN:
            return " ".join(
                f"{flag} {shlex.quote(text)}"
                for column, own in advice.value.items()
                for text in _BY_COLUMN[advice.option](column, own)
            )
        mark = ":" if advice.option == "random" else "="
        texts = {
            k: v if isinstance(v, str) else ",".join(map(str, v)) for k, v in advice.value.items()
        }
        return " ".join(f"{flag} {shlex.quote(key + mark + text)}" for key, text in texts.items())
    if advice.option not in _OF_FILES:
        return flag if advice.value is None else f"{flag} {shlex.quote(str(advice.value))}"
    values = advice.value if isinstance(advice.value, list) else [advice.value]
    return " ".join(f"{flag}={shlex.quote(str(value))}" for value in values)
