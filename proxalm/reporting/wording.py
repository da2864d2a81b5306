"""Numbers and findings as a board reads them."""

from proxalm.features.factors import FACTORS
from proxalm.features.shocks import describe
from proxalm.surrogates.answers import Answer, Explanation

_SCALES = ((1e9, "bn"), (1e6, "m"), (1e3, "k"))


def amount(value: float, signed: bool = False, cents: bool = False) -> str:
    """In full, for tables."""
    return f"{value:{'+' if signed else ''}z,.{2 if cents else 0}f}"


def euros(value: float) -> str:
    """The size of an amount to three figures, for sentences: `€410m`."""
    size = float(f"{abs(value):.3g}")
    scale, suffix = next((pair for pair in _SCALES if size >= pair[0]), (1.0, ""))
    return f"€{round(size / scale, 2):g}{suffix}"


def percent(part: float, whole: float, decimals: int = 2) -> str:
    """A change as a share of the size of its base, so that a rise is always positive."""
    return f"{part / abs(whole):+z.{decimals}%}" if whole else ""


def movement(target: str, delta: float) -> str:
    if abs(delta) < 0.005:
        return f"{target.upper()} does not change"
    return f"{target.upper()} {'rises' if delta > 0 else 'falls'} by {euros(delta)}"


def answer_sentence(answer: Answer) -> str:
    changes = " and ".join(movement(name, result.delta) for name, result in answer.results.items())
    return f"{describe(answer.shocks)}: {changes}."


def explanation_sentences(explanation: Explanation) -> list[str]:
    """The change, its main cause, and how much comes from the shocks acting together."""
    sentences = [f"{describe(explanation.shocks)}: {movement(explanation.target, explanation.delta)}."]
    if len(explanation.alone) > 1 and abs(explanation.delta) >= 0.005:
        main = max(explanation.alone, key=lambda name: abs(explanation.contributions[name]))
        size, together = explanation.contributions[main], explanation.delta - sum(explanation.alone.values())
        effect = f"{'adds' if size > 0 else 'takes off'} {euros(size)}"
        sentences.append(f"The main driver is {FACTORS[main].label.lower()}, which {effect}.")
        if abs(together) >= 0.01 * abs(explanation.delta):
            sentences.append(
                f"Together the shocks leave {explanation.target.upper()} {euros(together)} "
                f"{'higher' if together > 0 else 'lower'} than their separate effects would."
            )
    return sentences
