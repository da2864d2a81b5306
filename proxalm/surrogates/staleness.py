"""What to say when a book has changed since its model was trained."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Staleness:
    """How the book differs from the one that a model was trained on."""

    sections: tuple[str, ...]
    overridden: bool  # by a setting given with the question: an answer that ignored it would be wrong
    current_version: int | None  # one that was trained on the book as it is

    def warning(self, version: int, simulated: bool) -> str:
        changed = ", ".join(self.sections)
        if self.overridden:
            return f"Version {version} is stale for the settings given ({changed}), so the simulator answered."
        basis = "The simulator answers for the book as it is" if simulated else "It answers for the book as it was"
        current = self.current_version
        advice = (
            f"Version {current} is up to date: promote it, or give --version {current}" if current else "Train again"
        )
        return f"Version {version} is stale: the book's {changed} changed since it was trained. {basis}. {advice}."
