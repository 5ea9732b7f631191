"""Counting the runs that a call really makes, whatever its result says."""

from telmops.engines.opensees import ddm, engine
from telmops.methods.sampling.runs import Experiment


def count_samples(monkeypatch):
    """A list that gets the size of each batch that a sampler runs."""
    made, watch = [], Experiment._watch
    monkeypatch.setattr(
        Experiment, "_watch", lambda self, *given: made.append(len(given[0])) or watch(self, *given)
    )
    return made


def count_opensees(monkeypatch, stop_at=None):
    """A list that gets the steps of each analysis in OpenSees. It may raise, as Ctrl-C does, in place of one."""
    made, in_worker = [], engine.in_worker

    def counted(function, *arguments):
        if stop_at is not None and len(made) >= stop_at:
            raise KeyboardInterrupt
        found = in_worker(function, *arguments)
        grounds = [arguments[2]] if function is ddm.run_derivatives else arguments[1]
        made.extend(len(each) - 1 for each in grounds if len(each) > 3)
        return found

    monkeypatch.setattr(engine, "in_worker", counted)
    return made
