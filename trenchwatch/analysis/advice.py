"""What to do, in English and Japanese. The first sentence of each must stand alone in an SMS."""

import math
import re
from typing import Any, NamedTuple

_WORDS = {
    "slow_cutter": ("Slow the cutter until the pressure falls.", "水圧が下がるまで掘削速度を落とす。"),
    "stop_cutter": ("Stop the cutter until the pressure falls.", "水圧が下がるまで掘削を停止。"),
    "rise_limit": (
        "The rise must fall to {rise:.1f} kPa. Raising the slurry will not lower this ratio.",
        "上昇量を{rise:.1f}kPa以下にする。泥水位を上げても水圧比は下がらない。",
    ),
    "no_support": (
        "Stop the cutter and keep clear: the slurry gives no support.",
        "掘削を停止し退避。泥水の支持力がない。",
    ),
    "raise_slurry": (
        "Raise the slurry {by:.2f} m, to {level:.2f} m below ground.",
        "泥水位を{by:.2f}m上げGL-{level:.2f}mにする。",
    ),
    "no_room": (
        "Stop the cutter: the slurry must rise {by:.2f} m, and the trench has room for {room:.2f} m. "
        "Fill it, then use slurry of {weight:.1f} kN/m3 or lower the groundwater.",
        "掘削を停止。泥水位を{by:.2f}m上げる必要があるが余裕は{room:.2f}m。"
        "満水にし、泥水を{weight:.1f}kN/m3にするか地下水位を下げる。",
    ),
    "stop_digging": ("Stop digging.", "掘削を停止。"),
    "clear_pit": ("Stop digging and clear the pit.", "掘削を停止し坑内から退避。"),
    "safe_dig": (
        "The deepest safe dig is {depth:.1f} m; backfill to it, or strengthen the base.",
        "安全な掘削深さは{depth:.1f}mまで。埋め戻すか底盤を補強する。",
    ),
    "watch_dig": (
        "Dig no deeper than {depth:.1f} m without the engineer's review.",
        "技術者の確認なしに{depth:.1f}mより深く掘らない。",
    ),
    "review": ("Have the engineer review this before digging on.", "掘削を続ける前に技術者が確認する。"),
    "drawdown": (
        "Lower the aquifer's head by {head:.1f} m to reach {target:g}.",
        "被圧水頭を{head:.1f}m下げると{target:g}を満たす。",
    ),
    "or_backfill": ("Or keep the dig level at {depth:.1f} m.", "または掘削深さを{depth:.1f}mまでにする。"),
    "slab": ("The slab needs to be {thickness:.1f} m thick.", "改良厚は{thickness:.1f}m必要。"),
    "side_block": ("The side blocks need to be {width:.1f} m wide.", "壁側の改良幅は{width:.1f}m必要。"),
    "install": (
        "Backfill to {depth:.2f} m, or install {struts} and mark it in the diary.",
        "{depth:.2f}mまで埋め戻すか、{struts}を設置して記録する。",
    ),
    "backfill": ("Backfill to {depth:.2f} m.", "{depth:.2f}mまで埋め戻す。"),
    "wall": (
        "Check the wall and struts near {depth:g} m; berm or add support if it keeps moving.",
        "深さ{depth:g}m付近の壁と切梁を点検。変位が続けば押え盛土か支保工を追加。",
    ),
    "next_limit": (
        "At this speed it reaches {limit:g} mm within {days:.1f} days.",
        "この速度では{days:.1f}日で{limit:g}mmに達する。",
    ),
    "failure": (
        "Clear the pit: the wall keeps speeding up, toward failure in about {days:.1f} days.",
        "坑内から退避。変位が加速しており約{days:.1f}日で破壊のおそれ。",
    ),
    "toe": (
        "Look for heave at the base; berm against the wall if the toe keeps moving.",
        "底面のヒービングを確認。先端の変位が続けば押え盛土を行う。",
    ),
    "moment": (
        "Take {excess:.0f} kNm/m off the wall near {depth:g} m: add a strut or a berm, or remove surcharge.",
        "深さ{depth:g}m付近の曲げを{excess:.0f}kNm/m減らす。切梁か押え盛土を追加するか上載荷重を除く。",
    ),
    "heave_gauge": (
        "Check the base and the king posts; backfill if it keeps rising.",
        "底面と中間杭を点検。浮上りが続けば埋め戻す。",
    ),
    "strut": (
        "Take {excess:.0f} kN off this strut: add one beside it, or remove surcharge.",
        "軸力を{excess:.0f}kN減らす。切梁を増設するか上載荷重を除く。",
    ),
    "strut_loss": (
        "Load fell from {peak:.0f} to {load:.0f} kN: keep clear, and inspect the strut and its connections.",
        "軸力が{peak:.0f}kNから{load:.0f}kNに急減。近づかず切梁と接合部を点検。",
    ),
    "forecast": (
        "Review stage {stage} before digging past {depth:.1f} m, where the wall may reach {limit:g} mm.",
        "{depth:.1f}mで壁変位が{limit:g}mmに達するおそれ。{stage}次掘削の前に再検討。",
    ),
    "no_equilibrium": (
        "Do not dig stage {stage} without a review: in some plausible ground the wall finds no equilibrium.",
        "{stage}次掘削は再検討が必要。想定される地盤では壁がつり合わない。",
    ),
    "silent": (
        "No reading for {minutes:.0f} min: check its power, cable and logger. Its checks are blind.",
        "{minutes:.0f}分間データなし。電源・配線・ロガーを確認。関連する判定は不能。",
    ),
    "fault": ("Check the sensor: {reason}.", "計器を点検: {reason}。"),
    "unknown": ("Cannot be judged: {reason}.", "判定不能: {reason}。"),
    "service": ("Tell whoever runs the service: {reason}.", "システム管理者に連絡: {reason}。"),
    "blind": (
        "Margins are not being watched, so read the instruments by hand: {reason}.",
        "監視が停止中。計器を手動で確認: {reason}。",
    ),
}


class Advice(NamedTuple):
    english: str
    japanese: str


def say(name: str, **values: Any) -> Advice:
    english, japanese = _WORDS[name]
    return Advice(re.sub(r"(?<=[.?])\.$", "", english.format(**values)), japanese.format(**values))


def up(value: float, places: int = 1) -> float:
    """Advice is rounded to its safe side."""
    return float(math.ceil(value * 10**places - 1e-9) / 10**places)


def down(value: float, places: int = 1) -> float:
    return -up(-value, places) + 0.0
