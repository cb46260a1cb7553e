"""Showing names from users' files."""

import re

# Control characters, line and paragraph separators, direction overrides, and what XML or UTF-8 cannot hold.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def safe(value: object) -> str:
    """`value` as one line of text, with anything that a terminal or a viewer would act on as an escape."""
    return _UNSAFE.sub(lambda match: match.group().encode("unicode_escape").decode(), str(value))
