"""Text to show: what came from the network, made safe, and ages."""

from node_service.monitor.snapshot import AnswerView

_MOST_CHARACTERS = 600
_UNITS = ((86_400, "days"), (3600, "h"), (60, "min"))


def printable(text: str) -> str:
    """Text from the network, cut short and with nothing left in it that a terminal would obey."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_MOST_CHARACTERS])
    return shown + "…" * (len(text) > _MOST_CHARACTERS)


def age_of(answer: AnswerView) -> str:
    """As in "at least 3 min old". It rounds down, so a lower bound stays one."""
    size, unit = next(((size, unit) for size, unit in _UNITS if answer.age >= 2 * size), (1, "s"))
    return f"{'at least ' * answer.age_is_lower_bound}{answer.age // size} {unit} old"
