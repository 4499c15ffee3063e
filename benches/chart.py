"""The README's bar chart."""

from html import escape
from pathlib import Path

WIDTH, LABELS, BARS, LINE = 720, 220, 420, 20


def draw(file: Path, steps: dict[str, dict[str, float]]) -> None:
    """Each step has its own scale, on which its slowest tool fills the width."""
    shapes, y = [], LINE
    for step, tools in steps.items():
        shapes.append(f'<text x="10" y="{y}" font-weight="bold">{escape(step)}</text>')
        for tool, seconds in tools.items():
            length = BARS * seconds / max(tools.values())
            colour = "#1a7f37" if tool == "refluent" else "#afb8c1"
            shapes.append(f'<text x="{LABELS - 8}" y="{y}" text-anchor="end">{tool}</text>')
            shapes.append(f'<rect x="{LABELS}" y="{y - 12}" width="{length:.1f}" height="15" fill="{colour}"/>')
            shapes.append(f'<text x="{LABELS + length + 6:.1f}" y="{y}">{seconds:.2f} s</text>')
            y += LINE
        y += LINE // 2
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{y - LINE}" font-family="sans-serif" font-size="13">'
    file.write_text("\n".join([head, '<rect width="100%" height="100%" fill="white"/>', *shapes, "</svg>\n"]))
