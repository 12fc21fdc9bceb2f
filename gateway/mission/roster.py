"""Which vehicle on which link is which UAV. State is kept by vehicle, never by link."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from gateway.flight.autopilot import GATEWAY_COMPID, GATEWAY_HEARTBEAT, GATEWAY_SYSID
from gateway.flight.makes import autopilot_of, is_vehicle
from gateway.flight.telemetry import WANTED_MESSAGES
from gateway.flight.vehicle import Vehicle
from gateway.mission.events import MavlinkHeard, MissionAction, SendMavlink, Tell, UavSettings
from protocol.mavlink.codec import Encoder, Message, decode, mav

_LISTEN_S = 3.0


@dataclass
class _Contact:
    link: int
    sysid: int
    peer: str
    heartbeat: Message
    first_heard_s: float
    heard_s: float
    bound_s: float = 0.0
    other_peers: list[str] = field(default_factory=list)
    twin: str | None = None
    uav_id: str | None = None
    vehicle: Vehicle | None = None


class Roster:
    def __init__(self, uavs: Sequence[UavSettings], emit: Callable[[MissionAction], None]) -> None:
        self._uavs, self._emit = uavs, emit
        self._contacts: dict[tuple[int, int], _Contact] = {}
        self._bound: dict[str, _Contact] = {}
        self._encoders = {uav.id: Encoder(GATEWAY_SYSID, GATEWAY_COMPID) for uav in uavs}

    def vehicle(self, uav_id: str) -> Vehicle | None:
        return contact.vehicle if (contact := self._bound.get(uav_id)) else None

    def uav_at(self, link: int, sysid: int) -> str | None:
        return contact.uav_id if (contact := self._contacts.get((link, sysid))) else None

    def hear(self, heard: MavlinkHeard, now_s: float) -> None:
        for message in decode(heard.data, WANTED_MESSAGES):
            key = heard.link, message.get_srcSystem()
            is_heartbeat = message.get_msgId() == mav.MAVLINK_MSG_ID_HEARTBEAT
            if is_heartbeat and not is_vehicle(message):
                continue
            if is_heartbeat and key not in self._contacts:
                self._contacts[key] = _Contact(*key, heard.peer, message, now_s, now_s)
                self.bind(now_s)
            contact = self._contacts.get(key)
            if contact is None or message.get_srcComponent() != contact.heartbeat.get_srcComponent():
                continue
            if self._is_from(contact, heard.peer, now_s) and contact.vehicle is not None:
                contact.vehicle.hear(message, now_s)

    def bind(self, now_s: float) -> None:
        """A UAV with no stated system id takes the lowest that is left on its link, once all are heard."""
        for uav in self._uavs:
            if uav.id in self._bound:
                continue
            if uav.sysid is not None:
                contact = self._contacts.get((uav.link, uav.sysid))
            else:
                free, wanting = self._unclaimed(uav.link), self._without_sysid(uav.link)
                settled = all(now_s - other.first_heard_s >= _LISTEN_S for other in free)
                contact = free[0] if settled and len(free) == len(wanting) else None
            if contact is not None and contact.uav_id is None:
                contact.bound_s = now_s
                self._attach(uav, contact)

    def send_heartbeats(self) -> None:
        greeted = set()
        for uav in self._uavs:
            contact = self._bound.get(uav.id)
            address = uav.link, contact.peer if contact else None
            if address not in greeted:
                greeted.add(address)
                self._emit(SendMavlink(*address, self._encoders[uav.id].encode(GATEWAY_HEARTBEAT), uav.id))

    def has_listened(self, now_s: float) -> bool:
        """Long enough to have heard a twin of each."""
        return all(now_s - contact.bound_s >= _LISTEN_S for contact in self._bound.values())

    def faults(self) -> list[str]:
        """Mistakes of identity, which no waiting will cure."""
        faults = []
        first_with: dict[int, str] = {}
        for uav in self._uavs:
            contact = self._bound.get(uav.id)
            sysid = contact.sysid if contact else uav.sysid
            if sysid is not None and first_with.setdefault(sysid, uav.id) != uav.id:
                faults.append(f"duplicate system id: {first_with[sysid]} and {uav.id} are both {sysid}")
            if contact is None:
                continue
            if contact.vehicle is None:
                faults.append(f"{uav.id} is neither an ArduCopter nor a PX4 multicopter")
            elif contact.vehicle.telemetry.is_two_vehicles:
                faults.append(
                    f"duplicate system id: {sysid} reports from two places on {uav.id}'s connection"
                )
        faults += [
            f"duplicate system id: {contact.sysid} is heard from both {contact.peer} and {contact.twin}"
            for contact in self._contacts.values()
            if contact.twin is not None
        ]
        return faults

    def why_unbound(self, uav: UavSettings) -> str:
        heard = ", ".join(str(contact.sysid) for contact in self._unclaimed(uav.link))
        if not heard:
            return "no heartbeat was heard on its connection"
        if uav.sysid is not None:
            return f"system id {uav.sysid} was not heard on its connection, only {heard}"
        return f"its connection carries system ids {heard}: say which in the fleet's sysid column"

    def _unclaimed(self, link: int) -> list[_Contact]:
        stated = {uav.sysid for uav in self._uavs}
        on_link = (contact for (number, _), contact in sorted(self._contacts.items()) if number == link)
        alone = sum(uav.link == link for uav in self._uavs) == 1
        free = [contact for contact in on_link if contact.uav_id is None]
        return free if alone else [contact for contact in free if contact.sysid not in stated]

    def _without_sysid(self, link: int) -> list[UavSettings]:
        return [
            uav for uav in self._uavs if uav.link == link and uav.sysid is None and uav.id not in self._bound
        ]

    def _attach(self, uav: UavSettings, contact: _Contact) -> None:
        self._bound[uav.id], contact.uav_id = contact, uav.id
        if (autopilot := autopilot_of(contact.heartbeat)) is not None:
            contact.vehicle = Vehicle(autopilot, partial(self._send, uav.id, contact), uav.via_mesh)

    def _send(self, uav_id: str, contact: _Contact, message: Message) -> None:
        self._emit(SendMavlink(contact.link, contact.peer, self._encoders[uav_id].encode(message), uav_id))

    def _is_from(self, contact: _Contact, peer: str, now_s: float) -> bool:
        """A vehicle may move to a new address once the old one is quiet. Two at once are two vehicles."""
        if peer == contact.peer:
            contact.heard_s = now_s
            if contact.other_peers and contact.twin is None:
                contact.twin = contact.other_peers[0]
                text = f"a second vehicle, at {contact.twin}, uses system id {contact.sysid}"
                self._emit(Tell("fault", contact.uav_id, text))
            return True
        if contact.twin is None and now_s - contact.heard_s > _LISTEN_S:
            contact.peer, contact.heard_s, contact.other_peers = peer, now_s, []
            return True
        contact.other_peers = [peer]
        return False
