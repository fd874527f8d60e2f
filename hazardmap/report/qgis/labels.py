"""Label features with their names in QGIS."""

from xml.etree.ElementTree import Element

from hazardmap.report import styles
from hazardmap.report.qgis.elements import add, add_text_style
from hazardmap.report.styles import MapLayer

_CLOSE_SCALE = 10_000  # at this scale or closer, any feature may be labelled
_PLACEMENTS = {"Point": 6, "Line": 2, "Polygon": 4}  # QGIS's cartographic, parallel and horizontal
_OUTSIDE = 8  # place a label outside a polygon, where it cannot hide a building
_ABOVE_OR_BELOW = 2 | 4 | 8  # place a label above or below a line, by the map's orientation


def _text(layer: MapLayer) -> str:
    """The QGIS expression for a label. Features are stored in order of rank, so a wide view labels only the worst."""
    is_first = f"$id <= {styles.MOST_LABELS}"
    if layer.is_exposed:  # a town's buildings would be hidden under their names
        is_few = f"layer_property(@layer_id, 'feature_count') <= {styles.MOST_LABELS}"
        is_first = f"$id <= {styles.MOST_DERIVED_LABELS} OR {is_few}"
    if layer.has_derived:
        is_first += f""" AND ("snap" <> 'derived' OR $id <= {styles.MOST_DERIVED_LABELS})"""
    return f'CASE WHEN @map_scale <= {_CLOSE_SCALE} OR ({is_first}) THEN "{layer.named_by}" END'


def add_labels(parent: Element, layer: MapLayer) -> None:
    """Turn on a layer's labels, and set their font and placement."""
    parent.set("labelsEnabled", "1")
    settings = add(add(parent, "labeling", type="simple"), "settings")
    style = add_text_style(
        settings,
        8,
        fieldName=_text(layer),
        isExpression=1,
        is_bold=layer.is_exposed,
        is_italic=layer.has_derived,
        textColor="8,29,88,255" if layer.has_derived else "17,17,17,255",
        multilineHeight=1,
    )
    halo = {"bufferSize": 0.8, "bufferSizeUnits": "MM", "bufferColor": "255,255,255,255", "bufferJoinStyle": 128}
    add(style, "text-buffer", bufferDraw=1, bufferOpacity=0.9, **halo)
    add(settings, "text-format", autoWrapLength=28, useMaxLineLengthForAutoWrap=1, multilineAlign=3)
    add(
        settings,
        "placement",
        placement=_OUTSIDE if layer.is_exposed and layer.geometry == "Polygon" else _PLACEMENTS[layer.geometry],
        placementFlags=_ABOVE_OR_BELOW,
        dist=0.8,
        distUnits="MM",
        offsetType=1,  # from the symbol's edge
        overrunDistance=15,  # so that a line shorter than its name is still labelled
        overrunDistanceUnit="MM",
        priority=9 if layer.is_exposed else 7 if layer.geometry == "Point" else 5,
    )
    add(settings, "rendering", drawLabels=1, obstacle=int(layer.geometry == "Point"), obstacleFactor=1)
