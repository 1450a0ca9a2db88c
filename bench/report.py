"""Turns the figures of a run into a Markdown table and a chart."""

from html import escape

Figures = dict[str, dict[str, float]]

CHARTED = ("nDCG@10", "median search, ms", "start to first answer, s", "import, all embedded, s", "peak memory, MB")


def number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def table(figures: Figures) -> str:
    rows = [["", *figures], ["---"] * (1 + len(figures))]
    for name in next(iter(figures.values())):
        rows.append([name, *(number(own[name]) for own in figures.values())])
    return "\n".join("| " + " | ".join(row) + " |" for row in rows)


def chart(title: str, figures: Figures) -> str:
    parts, y = [f'<text x="16" y="28" font-weight="bold">{escape(title)}</text>'], 36
    for name in CHARTED:
        better = "higher" if name == CHARTED[0] else "lower"
        y += 26
        parts.append(f'<text x="16" y="{y}">{name} <tspan fill="#667">({better} is better)</tspan></text>')
        longest = max(own[name] for own in figures.values())
        for server, own in figures.items():
            y += 20
            width, colour = max(1, round(400 * own[name] / longest)), "#23695c" if server.startswith("kbmcp") else "#aab"
            parts.append(
                f'<text x="160" y="{y}" text-anchor="end" fill="#667">{server}</text>'
                f'<rect x="168" y="{y - 12}" width="{width}" height="15" fill="{colour}"/>'
                f'<text x="{174 + width}" y="{y}">{number(own[name])}</text>'
            )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="640" height="{y + 20}" font-family="sans-serif" font-size="13">\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )
