"""What the commit under test offers. asv runs today's suite against older packages too."""

import inspect


def needs(module, name, *parameters):
    """Return a public function or class. If the commit lacks it, or one of these parameters of it,
    make asv skip this one benchmark.
    """
    if not hasattr(module, name):
        raise NotImplementedError(f"this commit has no {name}")
    found = getattr(module, name)
    for parameter in parameters:
        if parameter not in inspect.signature(found).parameters:
            raise NotImplementedError(f"this commit's {name} has no {parameter}")
    return found
