"""The ramps as lanelets, in the OSM format of Lanelet2.

The map's origin is put at latitude and longitude zero. Each node also has Autoware's `local_x` and `local_y`.
"""

import math
from itertools import count
from xml.etree import ElementTree

import numpy as np

from ..core import MappedRamp, RampMap
from ..core.arrays import Floats
from ..perception.hindsight.ribbon import Ribbon

_RADII_M = (6_378_137.0, 6_335_439.3)  # of WGS 84 at the equator: eastwards and northwards


def lane_of(mapped: MappedRamp) -> Ribbon | None:
    """In the map's frame. None until its middle and its width are known."""
    if len(mapped.odom_centre_line_m) < 2 or len(mapped.ramp.widths_m) != len(mapped.odom_centre_line_m):
        return None
    widths_m = np.array(mapped.ramp.widths_m)
    return Ribbon(np.array(mapped.odom_centre_line_m), widths_m, np.zeros(len(widths_m)))


def format_lanes(ramps: RampMap) -> bytes:
    ids, nodes, ways, relations = count(1), [], [], []

    def element(kind: str, among: list, tags: dict[str, object], **attributes: str) -> ElementTree.Element:
        among.append(made := ElementTree.Element(kind, {"id": str(next(ids)), "version": "1", **attributes}))
        made.extend(ElementTree.Element("tag", k=k, v=str(v)) for k, v in tags.items() if v is not None)
        return made

    def border(points_m: Floats) -> str:
        way = element("way", ways, {"type": "curbstone", "subtype": "high"})
        for x_m, y_m, z_m in points_m.round(3).tolist():
            lon, lat = (f"{math.degrees(m / r_m):.11f}" for m, r_m in zip((x_m, y_m), _RADII_M, strict=True))
            node = element("node", nodes, {"local_x": x_m, "local_y": y_m, "ele": z_m}, lat=lat, lon=lon)
            ElementTree.SubElement(way, "nd", ref=node.attrib["id"])
        return way.attrib["id"]

    for mapped in ramps.ramps:
        if lane := lane_of(mapped):
            relation = element("relation", relations, _tags(mapped))
            for role, side in (("left", 0.5), ("right", -0.5)):
                way = border(lane.at(lane.s_m, side * lane.width_m))
                ElementTree.SubElement(relation, "member", type="way", ref=way, role=role)
    root = ElementTree.Element("osm", version="0.6", generator="RampSight")
    root.extend([*nodes, *ways, *relations])
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)


def _tags(mapped: MappedRamp) -> dict[str, object]:
    is_two_way = len({drive.level for drive in mapped.drives}) > 1
    return {
        "type": "lanelet",
        "subtype": "road",
        "location": "urban",
        "one_way": "no" if is_two_way else "yes",
        "rampsight:id": mapped.ramp.id,
        "rampsight:driven": "yes" if mapped.drives else "no",
        "rampsight:level": mapped.level,
        "rampsight:exit_level": mapped.exit_level,
        "rampsight:headroom_m": mapped.ramp.headroom_m and round(mapped.ramp.headroom_m, 2),
    }
