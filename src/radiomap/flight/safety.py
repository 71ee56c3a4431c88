"""The safety state machine. It is a pure function: `Pilot` gathers the facts, and acts on the state."""

from dataclasses import dataclass
from enum import Enum


class State(str, Enum):
    """The states of the safety machine."""

    IDLE = "idle"
    TAKING_OFF = "taking_off"
    SURVEYING = "surveying"
    HOLDING = "holding"
    RETURNING = "returning"
    LANDING = "landing"
    LANDED = "landed"
    RELEASED = "released"


PASSIVE = frozenset({State.IDLE, State.LANDED, State.RELEASED})
"""The states in which nothing is commanded."""
PAUSED = "the operator paused the survey"
MOTORS_STOPPED = "the motors stopped"
EXHAUSTED = "the battery cannot reach home"


@dataclass(frozen=True)
class SafetyInputs:
    """The inputs of the safety machine at one tick. A string is a reason, and empty when it does not apply.

    Attributes:
        start: The operator asked to start just now, and the pre-flight checks passed.
        paused: The operator asked to hold.
        armed: The motors run.
        launched: The vehicle has begun to obey since the start; once released, at any time in this flight.
        climbed: It has reached the survey's height since the start.
        at_home: It is at rest above home, with no way left to fly.
        overridden: A pilot or a failsafe took control.
        turn_home: The survey is finished or stopped, or battery or budget just cover the way back.
        exhausted: The battery will give out before home, and there is open ground below.
        unguided: We cannot steer: the pose is stale, in doubt or has jumped, the link is lost, the vehicle strays, the
            clock has stopped, or a setpoint was unsafe.
        unplanned: We have nothing to fly: the planner is silent, or its plan was refused.
        overdue: The launch, or the present trouble, has lasted longer than a hold may.
    """

    start: bool = False
    paused: bool = False
    armed: bool = False
    launched: bool = False
    climbed: bool = False
    at_home: bool = False
    overridden: str = ""
    turn_home: str = ""
    exhausted: bool = False
    unguided: str = ""
    unplanned: str = ""
    overdue: bool = False


def advance(state: State, reason: str, facts: SafetyInputs) -> tuple[State, str]:
    """The next state and the reason for it. Earlier rules outrank later ones."""
    if state in PASSIVE:
        if facts.start:
            return State.TAKING_OFF, ""
        if state is State.RELEASED and not facts.armed:
            return (State.LANDED if facts.launched else State.IDLE), reason
        return state, reason
    if facts.launched and not facts.armed:
        return State.LANDED, reason if state is State.LANDING else MOTORS_STOPPED
    if facts.overridden:
        return State.RELEASED, facts.overridden
    if state is State.LANDING:
        return state, reason
    if not facts.launched:
        return _launching(facts)
    if state is State.RETURNING:
        if facts.exhausted:
            return State.LANDING, EXHAUSTED
        if facts.unguided:
            return (State.RELEASED, facts.unguided) if facts.overdue else (state, reason)
        return (State.LANDING if facts.at_home else state), reason
    return _flying(facts)


def _launching(facts: SafetyInputs) -> tuple[State, str]:
    """A launch cannot wait in a hold, so whatever would interrupt a flight calls it off."""
    late = "the vehicle did not take off" if facts.overdue else ""
    why = facts.turn_home or facts.unguided or facts.unplanned or (PAUSED if facts.paused else late)
    return (State.RELEASED, why) if why else (State.TAKING_OFF, "")


def _flying(facts: SafetyInputs) -> tuple[State, str]:
    trouble = facts.unguided or facts.unplanned
    if facts.turn_home or (trouble and facts.overdue):
        return State.RETURNING, facts.turn_home or trouble
    if trouble or facts.paused:
        return State.HOLDING, trouble or PAUSED
    return (State.SURVEYING if facts.climbed else State.TAKING_OFF), ""
