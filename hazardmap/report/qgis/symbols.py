"""Write a layer's colours and symbols as a QGIS renderer."""

import math
from xml.etree.ElementTree import Element

from hazardmap.report import styles
from hazardmap.report.qgis.elements import add, add_options
from hazardmap.report.styles import MapLayer, Step


def add_raster(parent: Element, layer: MapLayer) -> None:
    """Add a raster's renderer: grey for a layer with no classes, such as the hillshade, and otherwise coloured."""
    pipe = add(parent, "pipe")
    if not layer.steps:
        renderer = add(
            pipe, "rasterrenderer", type="singlebandgray", grayBand=1, opacity=1, alphaBand=-1, gradient="BlackToWhite"
        )
        below_black = round(255 * styles.DARKEST_GREY / (styles.DARKEST_GREY - 255))
        stretch = add(renderer, "contrastEnhancement")
        for tag, text in (("minValue", below_black), ("maxValue", 255), ("algorithm", "StretchToMinimumMaximum")):
            add(stretch, tag, text)
        add(pipe, "rasterresampler", zoomedInResampler="bilinear", maxOversampling=2)
        return
    renderer = add(
        pipe,
        "rasterrenderer",
        type="paletted" if layer.exact else "singlebandpseudocolor",
        band=1,
        opacity=layer.opacity,
        alphaBand=-1,
    )
    if layer.exact:
        holder, tag = add(renderer, "colorPalette"), "paletteEntry"
    else:
        renderer.attrib |= {
            "classificationMin": str(min(0.0, 3 * float(layer.steps[0].value))),
            "classificationMax": "1",
        }
        holder, tag = (
            add(
                add(renderer, "rastershader"),
                "colorrampshader",
                colorRampType="DISCRETE",
                classificationMode=2,
                clip=0,
            ),
            "item",
        )
    for step in layer.steps:
        add(
            holder,
            tag,
            value=step.value,
            color=step.colour or "#ffffff",
            alpha=255 if step.colour else 0,
            label=step.label,
        )


def _symbol(symbols: Element, name: int, layer: MapLayer, step: Step) -> None:
    colour = ",".join(map(str, bytes.fromhex(f"{step.colour[1:]}ff")))
    options: dict[str, object]
    if layer.geometry == "Point":
        kind, shape = "marker", "SimpleMarker"
        options = {
            "name": "square" if layer.exact else "circle",
            "color": colour,
            "outline_color": "0,0,0,255",
            "size": 2.8 if layer.exact else 2,
        }
    elif layer.geometry == "Line":
        kind, shape, options = (
            "line",
            "SimpleLine",
            {
                "line_color": colour,
                "line_width": layer.width_mm * step.width,
                "joinstyle": "round",
                "capstyle": "round",
            },
        )
    else:
        kind, shape = "fill", "SimpleFill"
        options = {
            "color": colour,
            "style": "no" if not layer.filled else "b_diagonal" if step.is_faint else "solid",
            "outline_style": "solid" if layer.width_mm else "no",
            "outline_color": "60,60,60,255" if layer.filled and not step.is_faint else colour,
            "outline_width": min(layer.width_mm, 0.4) * step.width,
        }
    level = len(layer.steps) - name if _is_nested(layer) else 0
    symbol = add(symbols, "symbol", name=name, type=kind, alpha=1)
    add_options(add(symbol, "layer", enabled=1, **{"class": shape, "pass": level}), options)


def _is_nested(layer: MapLayer) -> bool:
    """Whether each class lies over those after it."""
    return layer.file.endswith("zones.gpkg")


def add_vector(parent: Element, layer: MapLayer) -> None:
    """Add a vector layer's renderer: a rule for each class if it is classed by a field, or else a single symbol."""
    renderer = add(parent, "renderer-v2", type="RuleRenderer" if layer.field else "singleSymbol")
    if layer.geometry == "Polygon" and layer.filled:  # the whole layer is faded, so that its classes do not mix
        add(parent, "layerOpacity", layer.opacity)
    symbols, steps = add(renderer, "symbols"), list(layer.steps)
    if layer.field:
        rules, field, low = add(renderer, "rules", key="root"), f'"{layer.field}"', -1.0
        if not (layer.exact or layer.file.endswith("streams.gpkg")):  # every reach is assessed
            steps.append(Step(math.nan, styles.UNKNOWN, "not assessed"))
        for i, step in enumerate(steps):
            if layer.exact:
                test = f"{field} = '{step.value}'"
            else:
                test = (
                    f"{field} IS NULL"
                    if i == len(layer.steps)
                    else f"{field} > {low} AND {field} <= {min(float(step.value), 2)}"
                )
                low = float(step.value)
            add(rules, "rule", key=f"rule{i}", symbol=i, label=step.label, filter=test)
    for i, step in enumerate(steps):
        _symbol(symbols, i, layer, step)
