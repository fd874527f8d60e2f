"""The style that gave a whole channel one colour. Maps now colour each reach, by `report.styles.stream_layer`."""

from typing import Any

from hazardmap.report.styles import CHANNELS, MapLayer, ranges


def channel_layer(record: dict[str, Any]) -> MapLayer:
    title = f"Channels: chance of a debris flow in {record['period']}"
    steps = ranges((0.01, 0.1, 0.5), ("#a1dab4", "#41b6c4", "#1d6fb8", "#081d58"))
    return CHANNELS._replace(title=title, group="Channels", steps=steps, field="chance", width_mm=0.9)
