"""The report of `study bands`."""

from proxalm.reporting import document as d
from proxalm.reporting.wording import listed
from proxalm.studies.common import blocks as b
from proxalm.studies.errors.bands import LawBands
from proxalm.studies.errors.uncertainty import SOURCES


def document(s: LawBands) -> d.Document:
    index, axis, law = ("policy_year", "Policy year", "lapse") if s.risk == "lapse" else ("age", "Age", "mortality")
    x, sources = b.column(s.bands, index), [name for name in SOURCES if name not in s.not_measured]

    def plot(name: str, size: tuple[float, float]) -> d.Plot:
        drawn = [b.band(x, s.bands, f"{name}_lower", f"{name}_upper"), b.series("line", x, s.bands, "rate")]
        return d.Plot(f"{name.capitalize()} band", b.whole_axis(axis), b.rate_axis(), drawn, size)

    poor = [row["years"] for row in s.grades if row["grade"] != "satisfactory"]
    columns: dict[str, tuple[str, b.Show]] = {f"{axis}s": ("years", str), "Grade": ("grade", str)}
    columns |= {name.capitalize(): (name, b.percent(0)) for name in (*sources, "total")}
    total = "is the thesis's sum or maximum" if s.method == "thesis" else "counts sampling noise once"
    findings: list[d.Block] = [
        d.Text(
            f"The law is uncertain by 25% or more at {axis.lower()}s {listed(poor)}."
            if poor
            else "The law is within 25% throughout.",
            "lead",
        ),
        d.Text(f"Each bound holds at 95% on its own side, so a band is a 90% interval. The total {total}."),
        *(
            d.Text(
                f"{name.capitalize()} is not measured: "
                f"it needs three {'quarters' if name == 'time' else 'classes (--classes)'}."
            )
            for name in s.not_measured
        ),
        plot("total", (6.8, 2.6)),
        b.grid("Upper bound against the law", s.grades, columns, "Under 25% is satisfactory, and from 100% invalid."),
        *b.priced(s.prices, "This is a stress, with no probability: the error budget gives one."),
    ]
    return b.document(
        f"Bands around the {law} law", s, findings, sources=[d.Plots("", [plot(n, b.SMALL) for n in sources])]
    )
