"""How deep a TOML text goes, found before it is parsed. The parser's cost rises with the square of a key's depth."""

import re

# Twice what the deepest key of a site file needs.
MAX_DEPTH = 16
# Each may make a table, which costs the parser a kilobyte.
MAX_DOTS = 300_000
# A string that is never closed runs to the end, so no text is searched twice.
_TOKEN = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
    r"|0[xob][0-9a-fA-F_]{1000}"
    r"|[\[\]{}.,=\n]"
)


class TooDeep(ValueError):
    pass


class _Position:
    """Where in the tables a reader is. Each part of a header or a key is a level, and so is each list."""

    def __init__(self) -> None:
        self.depth = 1
        self.dots = 0
        self._header_depth = 0
        self._in_header = False
        self._in_key = True
        # The lists and inline tables that are open, each with the depth of its items.
        self._open: list[tuple[str, int]] = []

    def advance(self, mark: str) -> None:
        match mark:
            case "." if self._in_key:
                self.depth += 1
                self.dots += 1
            case "=":
                self._in_key = False
            case "[" if self._in_key and not self._open:
                self._in_header = True
                self.depth = 1
            case "]" if self._in_header:
                self._header_depth = self.depth
            case "[" | "{":
                self._open.append((mark, self.depth + 1))
                self._start_item()
            case "," if self._open:
                self._start_item()
            case "]" | "}" if self._open:
                self._open.pop()
                self._in_key = False
            case "\n" if not self._open:
                self._in_header = False
                self._in_key = True
                self.depth = self._header_depth + 1

    def _start_item(self) -> None:
        bracket, self.depth = self._open[-1]
        self._in_key = bracket == "{"


def require_shallow(text: str) -> None:
    """Whether it is TOML at all is left to the parser."""
    position = _Position()
    for token in _TOKEN.finditer(text):
        position.advance(token[0])
        if position.depth > MAX_DEPTH and token[0] != "\n":
            problem = f"keys, tables and lists go over {MAX_DEPTH} levels deep, the limit"
        elif token[0].startswith("0"):
            # Python parses one in another base at any length, and then cannot print it.
            problem = "a number has 1000 digits or more, the limit"
        elif position.dots > MAX_DOTS:
            problem = f"the keys so far have over {MAX_DOTS} dots, the limit"
        else:
            continue
        line = text.count("\n", 0, token.start()) + 1
        raise TooDeep(f"line {line}: {problem}")
