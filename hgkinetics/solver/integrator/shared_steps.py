"""Solves that share their steps, so that their differences give accurate derivatives.

Left alone, two nearly equal solves choose different steps, and their errors do not cancel. So a *leader* writes the
sizes of its steps into a script, and its *followers* take those steps. This is internal numerical differentiation:
H. G. Bock, in Modelling of Chemical Reaction Systems, Springer (1981) 102–125.
"""

from hgkinetics.solver.compiler.ir import REAL, WHOLE, Value, Variable, lanes_where, when, where
from hgkinetics.solver.integrator.arguments import FOLLOWING, LEADING
from hgkinetics.solver.integrator.workspace import Workspace

# A script holds the number of its steps, whether its leader was tracing, and then the steps.
STEP_COUNT, TRACED, FIRST_STEP = range(3)
ERROR_ALLOWED = 10.0  # tolerances; a follower whose error is larger goes on with steps of its own
# A step that is cut to less than this share, as between two close alarms, leaves the script unread.
_SLIVER = 0.5


def open_script(own: Workspace) -> None:
    """Prepare one lane, which has just been loaded, to write or read its script."""
    jobs, progress = own.jobs, own.progress
    progress.following = 0.0
    with when(jobs.sharing > 0):
        script = (
            progress.parameter_set // jobs.followers * jobs.experiments + progress.experiment
        ) * jobs.script_length
        progress.script, progress.script_steps = script, 0
        with when(jobs.sharing.equals(LEADING)):
            jobs.scripts[script + STEP_COUNT], jobs.scripts[script + TRACED] = 0.0, progress.tracing
        guided = Variable(jobs.sharing.equals(FOLLOWING))
        with when(guided.value):
            guided.value = jobs.scripts[script + STEP_COUNT] > 0.0
        # One that has strayed and starts again, to trace what its leader did not, must not be led back.
        with when(guided.value):
            guided.value = progress.tracing <= jobs.scripts[script + TRACED]
        with when(guided.value):
            progress.following, progress.tracing = 1.0, jobs.scripts[script + TRACED]
            progress.scripted_step = jobs.scripts[script + FIRST_STEP]


def note_step(w: Workspace, h: Value, accepted: Value) -> None:
    """Write this step into the leaders' scripts, or give the followers their next one."""
    jobs, progress = w.jobs, w.progress
    with when(jobs.sharing.equals(LEADING)):
        progress.scripted_step = h
        for number in lanes_where(accepted):
            own = w.of_lane(number).progress
            place, own.script_steps = own.script_steps + FIRST_STEP, own.script_steps + 1
            jobs.scripts[own.script + STEP_COUNT] = own.script_steps.cast("sitofp", REAL)
            with when(place < jobs.script_length):  # if not, the caller sees the count and tries again
                jobs.scripts[own.script + place] = own.scripted_step
    with when(jobs.sharing.equals(FOLLOWING)):
        for number in lanes_where((progress.following > 0.0) & ~accepted):
            jobs.strayed[w.of_lane(number).progress.parameter_set] = 1
        progress.following = where(accepted, progress.following, 0.0)
        for number in lanes_where((progress.following > 0.0) & (h > _SLIVER * progress.scripted_step)):
            own = w.of_lane(number).progress
            own.script_steps += 1
            more = own.script_steps < jobs.scripts[own.script + STEP_COUNT].cast("fptosi", WHOLE)
            own.following = where(more, 1.0, 0.0)
            with when(more):
                own.scripted_step = jobs.scripts[own.script + FIRST_STEP + own.script_steps]
