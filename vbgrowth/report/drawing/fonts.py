"""Users' text in a plot: never read as TeX, and in a font that has its letters."""

import functools
from typing import TYPE_CHECKING

from vbgrowth.common.exceptions import DataWarning, warn
from vbgrowth.common.extras import optional
from vbgrowth.report.tables import printable

if TYPE_CHECKING:  # matplotlib is an extra
    from matplotlib.text import Text

_NO_FONT = (
    "No installed font has all the letters of the labels, so the plot spells some as codes. "
    "Install one that has, such as Noto Sans, or use other labels."
)


def write(artist: "Text", text: str) -> None:
    text = printable(text)
    if not text.isascii():
        fonts = optional("matplotlib.font_manager", "plot")
        lacking = {*text} - _letters(fonts.findfont(artist.get_fontproperties()))
        families: list[str] = []
        for font in fonts.fontManager.ttflist if lacking else ():
            # The last resort has a box for every letter.
            plain = font.style == "normal" and "lastresort" not in font.name.lower().replace(
                " ", ""
            )
            if lacking and plain and (has := lacking & _letters(font.fname)):
                lacking, families = lacking - has, [*families, font.name]
        artist.set_fontfamily([*artist.get_fontfamily(), *families])
        if lacking:
            warn(_NO_FONT, DataWarning)
            text = "".join(f"<U+{ord(own):04X}>" if own in lacking else own for own in text)
    artist.set(text=text, parse_math=False)


@functools.lru_cache(maxsize=8)
def _letters(path: str) -> frozenset[str]:
    try:
        font = optional("matplotlib.font_manager", "plot").get_font(path)
    except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
        return frozenset()
    return frozenset(map(chr, font.get_charmap()))
