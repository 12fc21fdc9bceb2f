"""A plan in one line, for the title of a picture or a document."""

from gateway.model import Plan
from protocol.text import people_text


def headline(plan: Plan) -> str:
    uavs = "1 UAV serves" if len(plan.stations) == 1 else f"{len(plan.stations)} UAVs serve"
    if plan.served >= plan.people:
        return f"{uavs} all {people_text(plan.people)} people" if plan.people != 1 else f"{uavs} 1 person"
    return f"{uavs} {people_text(plan.served)} of {people_text(plan.people)} people"
