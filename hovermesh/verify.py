"""hovermesh verify: is a saved plan, perhaps edited since, still sound?"""

import json
import math
from dataclasses import replace
from typing import Annotated

from typer import Option

from hovermesh.planning_options import PlanningOptions, with_checking_options
from protocol.errors import HovermeshError
from protocol.text import counted, people_text


@with_checking_options
def command(
    planning: PlanningOptions,
    as_json: Annotated[bool, Option("--json", help="Print the result as JSON.")] = False,
) -> None:
    """Check a saved plan again: links, bases, spacing, no-fly zones, capacities and people served.

    Give the plan alone, or a file of people and --plan. Other options replace what the plan was made with.
    The exit status is 1 if the plan has a fault.

    Example: hovermesh verify plan.geojson
    """
    from gateway.exports.geometry import tidy_number
    from gateway.exports.wording import headline
    from gateway.placement.verify import plan_from_stations, verify_plan
    from gateway.readers import read_plan

    saved = planning.saved_plan or read_plan(planning.people_path)
    has_people = saved.people is not None or planning.plan_path is not None
    planning.saved_plan = saved if has_people else replace(saved, people=saved.settings.people)
    request = planning.request()
    # The bound says how good a plan is, not whether it is sound, so one that always holds will do.
    bound = 0.0 if request.fleet is None else request.people.total
    plan = plan_from_stations(saved.stations(request), request, bound)
    faults = verify_plan(plan, request)
    if as_json:
        figures = {"places": plan.places, "people": plan.people, "served": plan.served}
        known = {name: tidy_number(value) if has_people else None for name, value in figures.items()}
        print(json.dumps({"sound": not faults, "faults": faults, "uavs": len(plan.stations), **known}))
    else:
        if not has_people:
            print("The file does not hold its people, so who is served was not checked: see --plan.")
        elif math.isclose(plan.served, saved.stated_served, rel_tol=1e-6):
            print(f"{headline(plan)}.")
        else:
            print(f"{headline(plan)}; the file says {people_text(saved.stated_served)}.")
        checked = [counted(len(plan.stations), "station"), counted(len(plan.links), "link")]
        checked += [counted(len(plan.bases), "base")]
        checked += [counted(len(request.no_fly.keep_out) + len(request.no_fly.keep_in), "zone")]
        print(f"Checked {', '.join(checked)}: {counted(len(faults), 'fault') if faults else 'sound'}.")
        for fault in faults:
            print(f"  {fault}")
    if faults:
        raise HovermeshError(f"{saved.path}: the plan is not sound: {faults[0]}")
