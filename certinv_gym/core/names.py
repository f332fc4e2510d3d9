"""Users' names, where there is little room for them."""


def shortened(name: str, longest: int) -> str:
    """One line without control characters. It keeps both ends, as names often differ in one."""
    shown = "".join(char if char.isprintable() else " " for char in name)
    if len(shown) <= longest:
        return shown
    head = longest // 2
    tail = longest - head - 1
    return f"{shown[:head]}…{shown[len(shown) - tail :]}"
