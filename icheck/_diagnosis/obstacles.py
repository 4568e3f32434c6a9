"""What bars a verdict, in words: a sentence for the report's first line, and a finding for each obstacle."""

from icheck._diagnosis.finding import Finding
from icheck._methods.scope import remedy_for
from icheck._model.tables import Outside
from icheck._verdict.evidence import Evidence, Obstacle, Trouble

_MOST_NAMED = 6
_BEYOND = (Trouble.OUTSIDE, Trouble.UNKNOWN_ELEMENT)
_WHY_BLOWN_UP = {
    "t": "The usual cause is a time step beyond the stability limit, or an unsoftened close encounter.",
    "s": "Look at the element that ends there.",
}
_WHOLE = {"t": "run", "s": "line"}
_REASONS = {
    Trouble.LOSSES: "The laws hold for a fixed set of particles, and this run's changes.",
    Trouble.UNSEEN_LOSSES: "Some elements could not be judged, since unknown particles are lost in them.",
    Trouble.NO_ELEMENT: "No element lies between the rows, so there is nothing to check. "
    "Dump further down the line too.",
    Trouble.AT_REST: "Nothing that has mass moves, so there is nothing to check. Check the data's columns.",
}


def obstacle_reason(evidence: Evidence) -> str | None:
    """On the gravest obstacle. None if there is none, or if it is only a lack of dumps, which has its own remedies."""
    if not evidence.obstacles:
        return None
    obstacle = evidence.obstacles[0]
    if obstacle.kind is Trouble.BLOW_UP:
        return f"The run blew up at {evidence.variable} = {obstacle.at:.6g}."
    if obstacle.kind is Trouble.NEGLECTED:
        return (
            f"The run has physics outside the model: {obstacle.detail}. "
            "Select a part without it through [check] start, end and axes."
        )
    if obstacle.kind in _BEYOND:
        names, share = (
            [each.name for each in evidence.obstacles if each.kind in _BEYOND],
            evidence.judged_share,
        )
        rest = f" The other {100 * share:.3g} % of the {_WHOLE[evidence.variable]} shows no fault." * bool(
            share
        )
        return f"The run has physics outside the model: {', '.join(names[:_MOST_NAMED])}.{rest}"
    return _REASONS.get(obstacle.kind)


def obstacle_findings(evidence: Evidence) -> list[Finding]:
    return [found for obstacle in evidence.obstacles if (found := _finding(obstacle, evidence))]


def _finding(obstacle: Obstacle, evidence: Evidence) -> Finding | None:
    name, at, variable = obstacle.name, obstacle.at, evidence.variable
    match obstacle.kind:
        case Trouble.BLOW_UP:
            message = (
                f"The data holds NaN or infinity from {variable} = {at:.6g} on. {_WHY_BLOWN_UP[variable]}"
            )
            return Finding(cause="jump", value=at, message=message)
        case Trouble.NEGLECTED:
            message = f"The model lacks this: {obstacle.detail}."
            if name in ("bend", "acceleration"):
                message += " Give the code's deck as the model, or state the elements with their kinds."
            return Finding(cause="outside_model", name=name, message=message)
        case Trouble.OUTSIDE | Trouble.UNKNOWN_ELEMENT:
            return Finding(cause="outside_model", name=name, message=_beyond_message(obstacle, evidence))
        case Trouble.LOSSES:
            remedy = 'Set [check] losses = "allow" to judge the rest, or end the check before.'
            if evidence.model.check.losses == "allow":
                remedy = "No stretch between two changes has enough dumps. Dump more often."
            message = f"The population changes by {variable} = {at:.6g}, and {obstacle.detail}. {remedy}"
            return Finding(cause="particle_loss", value=at, uncertainty=obstacle.within, message=message)
        case Trouble.UNSEEN_LOSSES:
            message = (
                f"Particles are lost all through {name}, and the data does not say which. {obstacle.detail}."
            )
            return Finding(cause="particle_loss", value=at, message=message)
    return None


def _beyond_message(obstacle: Obstacle, evidence: Evidence) -> str:
    what, share, whole = (
        f"The model lacks this: {obstacle.name}.",
        evidence.judged_share,
        _WHOLE[evidence.variable],
    )
    if obstacle.kind is Trouble.UNKNOWN_ELEMENT:
        what = f"The element {obstacle.name} is of a kind that icheck does not model."
    if not share:
        return (
            f"{what} It acts all along the {whole}. To check the rest of the set-up, run the deck without it."
        )
    return (
        f"{what} The {100 * share:.3g} % of the {whole} without such physics was judged. For a verdict, run the "
        "deck without it, or select a part through [check] start and end."
    )


def doubt_reason(doubts: list[Outside]) -> str:
    names = " and ".join(each.name for each in doubts[:_MOST_NAMED])
    return f"The run departs from the model, but that leaves open {names}."


def doubt_finding(doubt: Outside) -> Finding:
    message = (
        f"The model leaves open {doubt.name}, which may be why the run departs from it. {remedy_for(doubt)}"
    )
    return Finding(cause="outside_model", name=doubt.name, message=message)


def swelling_findings(evidence: Evidence) -> list[Finding]:
    if (at := evidence.swollen_at) is None:
        return []
    message = (
        f"The cloud has grown a millionfold by {evidence.variable} = {at:.6g}. Unless meant, it has blown up."
    )
    return [Finding(cause="jump", value=at, message=f"{message} {_WHY_BLOWN_UP[evidence.variable]}")]
