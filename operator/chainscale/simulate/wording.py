"""Figures as people read them."""


def span(seconds: float) -> str:
    units = (("day", 86400), ("hour", 3600), ("minute", 60))
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1] or seconds == pair[1]), ("second", 1))
    count = f"{seconds / size:,.1f}".removesuffix(".0")
    return f"{count} {unit}{'s' * (count != '1')}"


def money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 1 or amount == 0 else f"{amount:.3g}"


def percent(share: float) -> str:
    """Three significant digits, since targets are small."""
    if 0 < share < 1e-6:
        return "<0.0001%"
    return f"{100 * share:.3g}%"
