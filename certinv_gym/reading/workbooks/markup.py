"""Patterns for the XML of a workbook, which is edited as bytes because parsing it is slow."""

import re

ATTRIBUTES = rb"""(?:[^>"'/]++|"[^"]*+"|'[^']*+')*+"""
"""All that stands between the name of a tag and its closing ``>`` or ``/>``."""


def attribute(name: str) -> re.Pattern[bytes]:
    """A pattern whose one group is the attribute's value."""
    return re.compile(rf"""\s{name}\s*=\s*["']([^"']*)["']""".encode())
