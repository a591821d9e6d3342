"""Every name, parameter and flag of each release can still be used as it was."""

import json

import pytest

from released import record

every_release = pytest.mark.parametrize("release", record.RELEASES)


def recorded(release, name):
    return json.loads((record.HERE / release / f"{name}.json").read_text())


def breaks(old, new):
    """The parameters that keep a call written for the list `old` from working on `new`."""
    by_position = [p for p in old if " positional" in p]
    moved = [p for i, p in enumerate(by_position) if new[i : i + 1] != [p]]
    changed = [p for p in old if p not in new and p not in moved]
    required = [p for p in new if p not in old and " = " not in p]
    return moved + changed + required


@every_release
def test_names_keep_their_parameters(release):
    then, now = recorded(release, "names"), record.public_names()
    assert sorted(set(then) - set(now)) == []
    broken = {name: breaks(old, now[name]) for name, old in then.items() if old is not None}
    assert {name: faults for name, faults in broken.items() if faults} == {}


@pytest.mark.parametrize(
    ("changed", "compatible"),
    [
        (lambda X, k=2, *, tol=0.1, effort=None: None, True),
        (lambda X, k=2, effort=None, *, tol=0.1: None, True),
        (lambda X, effort=None, k=2, *, tol=0.1: None, False),
        (lambda X, *, k=2, tol=0.1: None, False),
        (lambda X, k=2, *, tol=0.2: None, False),
        (lambda X, k=2, *, tol=0.1, effort: None, False),
        (lambda X, k=2: None, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(changed, compatible):
    old = record.parameters(lambda X, k=2, *, tol=0.1: None)
    assert (breaks(old, record.parameters(changed)) == []) == compatible


@every_release
def test_commands_keep_their_flags(release):
    then, now = recorded(release, "flags"), record.command_flags()
    assert sorted(set(then) - set(now)) == []
    commands = {flag.split()[0] for flag in then}
    for flag, new in now.items():
        if flag in then:
            old = then[flag]
            assert new["takes_value"] == old["takes_value"], flag
            assert old["required"] or not new["required"], flag
            if new["choices"]:
                assert old["choices"], flag
                assert set(old["choices"]) <= set(new["choices"]), flag
        elif flag.split()[0] in commands:
            assert not new["required"], flag
