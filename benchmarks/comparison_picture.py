"""The comparison's picture: up-ramps by distance.

Usage: python benchmarks/comparison_picture.py FIGURES.json PICTURE.png
"""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure as Canvas

from rampsight.evaluation.comparison.charts import draw_by_distance
from rampsight.evaluation.comparison.figures import Figure
from rampsight.reports.plots import chart


def main(source: Path, picture: Path) -> None:
    content = json.loads(source.read_text())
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
