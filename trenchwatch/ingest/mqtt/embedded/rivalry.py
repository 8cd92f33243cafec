"""Telling two clients that share a client id from one client that connects again.

One client may leave a dead connection behind each time. But only a rival comes back because it was cut off.
"""

from typing import NamedTuple

from trenchwatch.ingest.mqtt.embedded.link import Link

# Clients that reconnect by themselves commonly wait from 1 to 10 s.
_PROMPT_S = 12
_RETURNS_LISTED = 3


class TakeOver(NamedTuple):
    """Of a connection that was still open."""

    displaced: Link
    displaced_address: str
    # How many take-overs in a row, up to this one, were by the client that the one before had displaced.
    returns: int

    @property
    def shows_rivals(self) -> bool:
        return self.returns >= _RETURNS_LISTED

    def is_undone_by(self, address: str, holder_address: str, now: float) -> bool:
        """Whether a newcomer is the displaced client, by how soon it comes or by where it comes from."""
        cut_off_at = self.displaced.cut_off_at
        if cut_off_at is None:
            return False
        is_back_from_elsewhere = address == self.displaced_address and address != holder_address
        return is_back_from_elsewhere or now - cut_off_at <= _PROMPT_S


def take_over(holder: Link, holder_address: str, last: TakeOver | None, address: str, now: float) -> TakeOver | None:
    """`last` is how the holder came by the id. None if the holder is leaving anyway."""
    if holder.is_ending:
        return None
    if last and last.is_undone_by(address, holder_address, now):
        return TakeOver(holder, holder_address, last.returns + 1)
    return TakeOver(holder, holder_address, 0)


def advice(client_id: bytes) -> str:
    shown = client_id[:60].decode(errors="backslashreplace")
    return (
        f"connections with the client id {shown!r} keep taking over from each other, and may lose readings. "
        "Give each logger a client id of its own"
    )
