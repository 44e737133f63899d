"""What it means that a released name still works."""

import csv
import inspect
import json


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


def output_keys(results):
    """By file under `results`: the paths of a JSON file's keys, a table's headings, or nothing for any other."""

    def paths(value, path):
        if isinstance(value, list):
            return {found for each in value for found in paths(each, f"{path}[]")}
        if not isinstance(value, dict):
            return set()
        # These hold whatever options and conditions a site has.
        named = path.endswith((".options", ".stresses", ".left_out", ".plan"))
        keys = {key: f"{path}.{'*' if named else key}" for key in value}
        return {*keys.values(), *(found for key, each in value.items() for found in paths(each, keys[key]))}

    found = {}
    for file in sorted(path for path in results.glob("*/*") if path.suffix in (".json", ".csv", ".toml", ".html")):
        text, name = file.read_text(encoding="utf-8"), file.relative_to(results).as_posix()
        if not file.name.startswith("plan_"):
            keys = {".json": lambda text=text: paths(json.loads(text), ""), ".csv": lambda text=text: headings(text)}
            found[name] = sorted(keys.get(file.suffix, set)())
    return found


def headings(text):
    return next(csv.reader(line for line in text.splitlines() if not line.startswith("#")))
