"""Draws the comparison's picture, of up-ramps by distance, and prints its table.

Usage: python benchmarks/comparison_picture.py FIGURES.json PICTURE.png
"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from rampsight.evaluation.comparison.charts import draw_by_distance
from rampsight.evaluation.comparison.figures import Figure
from rampsight.evaluation.comparison.measures import ALL, MEASURES, NEAR
from rampsight.evaluation.comparison.tables import shown
from rampsight.reports.plots import chart

COLUMNS = [
    *((ALL, each) for each in ("visit_listed_up_m", "visit_listed_down_m")),
    *((NEAR, each) for each in ("found", "entry_rmse_m", "angle_rmse_deg")),
    (ALL, "false_rate"),
]


def print_table(content: dict) -> None:
    cells = {
        (row["method"], row["band"], row["measure"]): shown(row["value"], row["measure"])
        for row in content["figures"]
        if row["group"] == row["ramp"] == ALL
    }
    print("| Method |", " | ".join(MEASURES[measure].label for _, measure in COLUMNS), "|")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for method, name in content["methods"].items():
        if method != "imu":
            print(f"| {name} |", " | ".join(cells.get((method, *each), "–") for each in COLUMNS), "|")


def main(source: Path, picture: Path) -> None:
    content = json.loads(source.read_text())
    print_table(content)
    figures = {
        (row["method"], row["band"], row["measure"]): Figure(row["value"], row["low"], row["high"])
        for row in content["figures"]
        if (row["group"], row["ramp"]) == ("all", "up")
    }

    def draw(canvas: Canvas) -> None:
        measures = "found", "entry_rmse_m", "angle_rmse_deg"
        draw_by_distance(canvas, lambda *key: figures.get(key), measures, content["methods"])
        canvas.suptitle(
            "First approaches to straight up-ramps in simulated garages, with 95 % intervals",
            x=0.005,
            ha="left",
        )
        canvas.savefig(picture, dpi=100)

    chart(draw, height_in=3.6)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
