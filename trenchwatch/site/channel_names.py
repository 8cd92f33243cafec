"""What people call each kind of instrument, and each channel that one sends."""

from trenchwatch.site.instruments import MARKS
from trenchwatch.site.kinds import Measure
from trenchwatch.site.words import Words

KIND_NAMES = {
    "piezometer": Words("Piezometer", "間隙水圧計"),
    "standpipe": Words("Standpipe", "観測井"),
    "slurry": Words("Slurry gauge", "泥水位計"),
    "cutter": Words("Trench cutter", "掘削機"),
    "inclinometer": Words("Inclinometer", "傾斜計"),
    "dig_level": Words("Dig level", "掘削深さ"),
    "strut_load": Words("Strut gauge", "切梁軸力計"),
    "heave_gauge": Words("Heave gauge", "浮上り計"),
    "barometer": Words("Barometer", "気圧計"),
    "settlement": Words("Settlement marker", "沈下測点"),
    "prism": Words("Prism", "プリズム"),
    "tiltmeter": Words("Tiltmeter", "建物傾斜計"),
    "crack_gauge": Words("Crack gauge", "亀裂計"),
    "rain_gauge": Words("Rain gauge", "雨量計"),
    "generic": Words("Gauge", "計器"),
}


def _channel(english: str, japanese: str, unit: str = "", digits: int = 1) -> Measure:
    return Measure(Words(english, japanese), unit, digits)


CHANNELS = {
    "pressure_kpa": _channel("Pressure", "圧力", "kPa"),
    "frequency_hz": _channel("Frequency", "周波数", "Hz"),
    "digits": _channel("Digits", "デジット値"),
    "temperature_c": _channel("Temperature", "温度", "°C"),
    "thermistor_ohm": _channel("Thermistor", "サーミスタ抵抗", "Ω", 0),
    "level_m": _channel("Depth below ground", "地表からの深さ", "m", 2),
    "dip_m": _channel("Dip from the pipe's top", "管頭からの深さ", "m", 2),
    "elevation_m": _channel("Elevation", "標高", "m", 4),
    "unit_weight_kn_m3": _channel("Unit weight", "単位体積重量", "kN/m³", 2),
    "opened": _channel("Opened", "掘削開始"),
    "concreted": _channel("Concreted", "打設済み"),
    "depth_m": _channel("Depth", "深さ", "m", 2),
    "torque_knm": _channel("Torque", "トルク", "kN·m"),
    "panel": _channel("Panel", "パネル"),
    "deflection_mm": _channel("Deflection", "水平変位", "mm", 2),
    "tilt_sin": _channel("Sine of the A tilt", "A軸傾斜の正弦", digits=5),
    "tilt_deg": _channel("Tilt", "傾斜角", "°", 4),
    "tilt_b_sin": _channel("Sine of the B tilt", "B軸傾斜の正弦", digits=5),
    "checksum_sin": _channel("Checksum", "チェックサム", digits=5),
    "top_mm": _channel("Movement of the top", "頭部変位", "mm"),
    "installed": _channel("Installed", "設置"),
    "load_kn": _channel("Load", "軸力", "kN", 0),
    "microstrain": _channel("Strain", "ひずみ", "µε", 0),
    "heave_mm": _channel("Heave", "浮上り量", "mm"),
    "settlement_mm": _channel("Settlement", "沈下量", "mm"),
    "movement_mm": _channel("Movement", "水平変位", "mm"),
    "easting_m": _channel("Easting", "東座標", "m", 4),
    "northing_m": _channel("Northing", "北座標", "m", 4),
    "tilt_mm_m": _channel("Tilt", "傾斜", "mm/m", 2),
    "angle_deg": _channel("Angle", "傾斜角", "°", 4),
    "angle_b_deg": _channel("B angle", "B軸傾斜角", "°", 4),
    "opening_mm": _channel("Crack opening", "ひび割れ変位", "mm", 2),
    "width_mm": _channel("Crack width", "ひび割れ幅", "mm", 2),
    "rain_mm": _channel("Rain", "雨量", "mm"),
    "value": _channel("Reading", "計測値", digits=2),
}
_AT_DEPTH = Words("{title} at {part} m", "深さ{part}mの{title}")
_MARKED = Words("{title} {part}", "{part} {title}")


def channel_title(channel: str) -> Words:
    """Of a stored channel, which may have a depth or a name after its @."""
    base, _, part = channel.partition("@")
    title = CHANNELS[base].title if base in CHANNELS else Words.as_given(base)
    if not part:
        return title
    return (_MARKED if base in MARKS else _AT_DEPTH).format(title=title, part=part)
