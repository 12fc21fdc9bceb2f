"""The operator's commands to a swarm in flight."""

from collections.abc import Sequence

from gateway.mission.events import Command
from gateway.mission.sortie import Say, Sortie


def obey(command: Command, sorties: Sequence[Sortie], say: Say, now_s: float) -> None:
    """A command to all leaves alone the drones that we let go of. One that names a drone takes it back."""
    if command.verb == "arm":
        say("warning", None, "the mission is already under way")
    elif command.uav_id is None:
        for sortie in sorties:
            sortie.held = command.verb == "hold"
        if command.verb != "recall":
            say("info", None, "holding every drone" if command.verb == "hold" else "resuming every drone")
    elif named := [sortie for sortie in sorties if sortie.id == command.uav_id]:
        _obey_one(command, named[0], say, now_s)
    else:
        say("warning", command.uav_id, "has not been heard in this mission")


def _obey_one(command: Command, sortie: Sortie, say: Say, now_s: float) -> None:
    if sortie.stage in ("landing", "landed", "down", "grounded"):
        say("warning", sortie.id, f"cannot {command.verb}: it is {sortie.stage}")
        return
    if sortie.stage == "released":
        if sortie.silent or not sortie.vehicle.telemetry.airborne:
            say("warning", sortie.id, "cannot be taken back: it is silent, or on the ground")
            return
        sortie.take_back(now_s, seize=True)
        say("warning", sortie.id, "is taken back from its pilot or failsafe, on the operator's word")
    sortie.held = command.verb == "hold"
    if command.verb == "recall":
        sortie.recalled, sortie.cause = True, "the operator recalled it"
    elif command.verb == "resume" and not sortie.low_on_battery:
        sortie.recalled, sortie.cause = False, ""
    said = {"hold": "holds", "resume": "resumes", "recall": "is recalled"}[command.verb]
    say("info", sortie.id, f"{said} once it is heard again" if sortie.silent else said)
