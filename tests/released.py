"""What it means that a released name still works."""

import inspect


def assert_takes(function, old, name):
    """`old` lists the released arguments, with a * before those that are keywords only."""
    signature = inspect.signature(function)
    new = [
        n for n, p in signature.parameters.items() if n != "self" and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    positional = old[: old.index("*")] if "*" in old else old
    assert new[: len(positional)] == positional, name
    assert set(old) - {"*"} <= set(new), name
    assert all(signature.parameters[added].default is not inspect.Parameter.empty for added in {*new} - {*old}), name
