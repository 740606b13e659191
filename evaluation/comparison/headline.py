"""What a comparison leads with: what the car gets, and how far ahead that can be trusted."""

from collections import Counter
from collections.abc import Sequence

from ...reports.page import Block, Bullets, Fact, Text
from .measures import BAND_M, BANDS, NEAR_M, REACH_M
from .summary import LEAST_APPROACHES, LEAST_DUELLED, TRUSTED_SHARE, Summary

TRUTHS = {
    "simulator": "the simulator",
    "survey": "a survey",
    "hindsight": "the drive's own hindsight",
    "reference.csv": "reference.csv",
    "labels": "labelled images",
    "none": "none",
}
GETS = (
    "Each method is scored only on ramps that the car had not driven yet. A warning is the way along the "
    "route from the first listing to the entry, even if the ramp was lost again, so read it beside Found. "
    f"Found and the errors are of frames within {NEAR_M} m."
)

_HINDSIGHT = (
    "Hindsight is built from the LiDAR's own scans, so it favours the LiDAR: it shares the LiDAR's mounting "
    "errors, and a ramp that the LiDAR never saw counts against a camera that did. A survey is independent."
)
_LONE_SCAN = (
    "A lone scan's hindsight is a second fit to the same points, so it is no test of the LiDAR. Its angle "
    "can be a degree off, so smaller errors rank no method."
)
_NO_TRUTH = "With no survey and no hindsight, which needs a LiDAR, a drive's ramps cannot be scored."


def describe_truth(summary: Summary) -> list[str]:
    """What the figures rest on, and then any warnings."""
    cards = [drive.card for drive in summary.drives]
    ramps, pitch = Counter(card.truth for card in cards), Counter(card.pitch_truth for card in cards)
    said = [
        ", ".join(TRUTHS[name] + f" ({count})" * (len(sources) > 1) for name, count in sources.items())
        for sources in (ramps, pitch)
    ]
    has_lone_scan = any(card.truth == "hindsight" and card.frames == 1 for card in cards)
    warnings = {_HINDSIGHT: "hindsight" in ramps, _LONE_SCAN: has_lone_scan, _NO_TRUTH: "none" in ramps}
    return [f"Truth of the ramps: {said[0]}. Of the pitch: {said[1]}.", *filter(warnings.get, warnings)]


def describe_fusion(summary: Summary) -> str:
    if not summary.duels:
        return f"It takes {LEAST_DUELLED} drives to tell whether fusion gains or loses."
    verdicts = Counter(duel.verdict for duel in summary.duels)
    return (
        f"Of {len(summary.duels)} figures, fusion is worse than the best method with fewer sensors in "
        f"{verdicts['worse']} and better in {verdicts['better']}."
    )


def reach(summary: Summary) -> list[Block]:
    if not (methods := [each for each in summary.methods if each != "imu"]):
        return []
    most = {shape: max(summary.approaches(band, shape) for band in BANDS) for shape in summary.shapes}
    if not any(most.values()):
        said = f"No frame has a true ramp within {REACH_M} m ahead, so no method's reach could be scored."
        return [Text(f"{said} False ramps still count.", "warn")]
    if not (shapes := [shape for shape, count in most.items() if count >= LEAST_APPROACHES]):
        said = (
            "The sample is too small to say how far ahead a method can be trusted. That takes "
            f"{LEAST_APPROACHES} ramps of one shape in a {BAND_M} m band, and there are {max(most.values())}."
        )
        return [Text(said, "warn")]
    rule = (
        f"Of ramps that go {shapes[0]}. A method is trusted in a {BAND_M} m band with {LEAST_APPROACHES} "
        f"ramps or more, if it finds {TRUSTED_SHARE:.0%} of them there, and places {TRUSTED_SHARE:.0%} of "
        "those to a tenth of the distance."
    )
    if not any(summary.trusted_m(method, shape) for method in methods for shape in shapes):
        reasons = [f"{summary.names[each]}: {_shortfall(summary, each, shapes[0])}." for each in methods]
        return [Text(f"No method can be trusted at any distance. {rule}", "warn"), Bullets(reasons)]
    return [*(_reach_of(summary, method, shapes) for method in methods), Text(rule)]


def _reach_of(summary: Summary, method: str, shapes: Sequence[str]) -> Fact:
    spans_m = [summary.trusted_m(method, shape) for shape in shapes]
    first, *others = ("{}–{} m".format(*span) if span else "not trusted" for span in spans_m)
    details = [f"{shape}: {span}" for shape, span in zip(shapes[1:], others, strict=True)]
    why = [] if spans_m[0] else [_shortfall(summary, method, shapes[0])]
    return Fact(summary.names[method], first, "; ".join([*why, *details]))


def _shortfall(summary: Summary, method: str, shape: str) -> str:
    """Why it is not trusted, in the band where it comes nearest."""

    def shares(band: str) -> list[float]:
        figures = (summary.get(method, band, each, shape) for each in ("found", "within_tenth"))
        return [figure.value if figure else 0.0 for figure in figures]

    bands = (band for band in BANDS if summary.approaches(band, shape) >= LEAST_APPROACHES)
    band = max(bands, key=lambda band: (min(shares(band)), shares(band)[0]))
    found, placed = shares(band)
    if not found:
        return "it finds none of them"
    return f"at best, in {band}, it finds {found:.0%} and places {placed:.0%} of those"
