"""Whatever called a release, from Python or from a shell, can still call in the same way."""

import meshtrack
from tests.compatibility.names import commands, python_names
from tests.compatibility.release import lost


def broken_calls(then, now):
    """Of callables by name, each with its parameters. One may cease to be required or keyword-only."""
    kept = {
        call: {
            name: {k: v for k, v in form.items() if v is not None and (k, v) != ("required", True)}
            for name, form in parameters.items()
        }
        for call, parameters in then.items()
    }
    demanded = [
        f"{call} now requires {name}"
        for call in then
        for name, form in now.get(call, {}).items()
        if form["required"] and name not in then[call]
    ]
    return lost(kept, now) + demanded


def test_the_python_names_are_there_and_take_the_same_arguments(release):
    now = python_names()
    for name, then in release.pinned("python").items():
        assert not broken_calls(then["calls"], now[name]["calls"]), name
        assert not lost(then["members"], now[name]["members"]), name
        assert set(now[name]["abstract"]) <= set(then["abstract"]), name
    assert issubclass(meshtrack.InputError, ValueError)


def test_the_commands_are_there_and_take_the_same_arguments_and_flags(release):
    assert not broken_calls(release.pinned("commands"), commands())


def test_the_comparison_allows_optional_additions_and_nothing_else():
    then = {"track": {"--seed": {"required": False, "values": 1}}}
    assert not broken_calls(then, {"track": {**then["track"], "--new": {"required": False}}, "new": {}})
    assert broken_calls(then, {"track": {**then["track"], "--new": {"required": True}}})
    assert broken_calls(then, {"track": {"--seed": {"required": True, "values": 1}}})
    assert broken_calls(then, {"track": {}})
    assert broken_calls(then, {})
