"""Markdown tables, printed a row at a time."""

from statistics import median


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|" + "---|" * len(cells))


def spread(numbers: list[float]) -> str:
    return f"{median(numbers):.3g} ({min(numbers):.3g}–{max(numbers):.3g})"
